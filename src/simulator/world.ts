/** Two machines and a line, running the shipped client and daemon under a scenario's faults. */
import type { Side } from '../attributes/extension.js';
import { isRepeatable, type Mode } from '../attributes/modes.js';
import {
  wantsText,
  type PutOptions,
  type TransferOptions,
  type TransferResult,
} from '../client/options.js';
import { NiftpError } from '../common/errors.js';
import { DEFAULT_CODE_PAGE } from '../content/form.js';
import { decodeText } from '../content/text-reader.js';
import { serveCall } from '../daemon/listen/call.js';
import type { Site } from '../daemon/site.js';
import { TransferControl } from '../session/control.js';
import type { Link } from '../session/interfaces.js';
import type { Progress } from '../session/meter.js';
import type { TraceEvent } from '../session/trace.js';
import { sleep } from '../session/waiting.js';
import { isOwnName } from '../store/paths.js';
import { makeContent } from './content.js';
import { Machine, type VirtualProcess } from './machine.js';
import { Noise } from './noise.js';
import { dialler, openSite, runCommand } from './programs.js';
import type { Random } from './random.js';
import { Referee } from './referee.js';
import { layerOf, transferOptions, type Scenario } from './scenario.js';
import { VirtualClock } from './virtual-clock.js';
import { VirtualLine } from './virtual-line.js';

const NAME = 'file';
const PATHS = { P: `/home/${NAME}`, Q: `/served/${NAME}` };
const NOTES = '/state';

interface WorldWatcher {
  onTrace(side: Side, event: TraceEvent): void;
  onProgress(role: 'sender' | 'receiver', progress: Progress): void;
}

export class World {
  readonly clock = new VirtualClock();
  readonly line: VirtualLine;
  readonly noise: Noise;
  readonly machines: Record<Side, Machine>;
  readonly controls: Record<Side, TransferControl>;
  readonly referee: Referee;
  readonly mode: Mode;
  readonly sender: Side;
  readonly receiver: Side;
  content!: Buffer;
  calls = 0;
  /** The user has been advised to add --noisy, and has. */
  isNoisyAsked = false;

  readonly #options: TransferOptions;
  #daemon: { site: Site; host: VirtualProcess } | undefined;

  constructor(
    private readonly scenario: Scenario,
    private readonly random: Random,
    private readonly watcher: WorldWatcher,
  ) {
    const { direction, line, disk, facilities, extensions } = scenario;
    const machine = (): Machine => new Machine(this.clock, random, disk.flush * 1000);
    const control = (): TransferControl => new TransferControl(scenario.acknowledgement_lag);
    const noise = (this.noise = new Noise(random, line.error_rate));
    this.line = new VirtualLine(this.clock, { speed: line.speed, delay: line.delay * 1000, noise });
    this.machines = { P: machine(), Q: machine() };
    this.controls = { P: control(), Q: control() };
    this.mode = scenario.mode ?? (direction === 'put' ? 'replace-or-make' : 'read');
    [this.sender, this.receiver] = direction === 'put' ? ['P', 'Q'] : ['Q', 'P'];
    this.#options = transferOptions(scenario);

    const place = (side: Side): { disk: Machine['disk']; path: string } => ({
      disk: this.machines[side].disk,
      path: PATHS[side],
    });
    const target = place(this.receiver);
    const before = this.mode === 'make' ? undefined : Buffer.from('what the file held before\n');
    target.disk.plant(before ? target.path : target.path.replace(`/${NAME}`, ''), before);
    const agrees = (name: 'resume' | 'acknowledge'): boolean => facilities?.includes(name) ?? true;
    this.referee = new Referee({
      mode: this.mode,
      window: agrees('acknowledge') ? (scenario.window ?? 255) : Infinity,
      // Without the extensions, it is P's own note that says where to go on, and that may lag.
      resumes: agrees('resume') && extensions && !scenario.file.stream,
      source: place(this.sender),
      target,
      before,
    });
    this.writeSource();
  }

  /** Gives the source new content of the same size. */
  writeSource(): void {
    const content = makeContent(this.scenario, this.random);
    this.machines[this.sender].disk.plant(PATHS[this.sender], content);
    this.content = content;
    this.referee.addVersion(wantsText(this.#options) ? Buffer.from(decodeText(content)) : content);
  }

  /** P has forgotten a transfer that must not be repeated, and so is as good as finished. */
  get isReportingSuccess(): boolean {
    const remembers = this.machines.P.disk.namesIn(NOTES).some((name) => !isOwnName(name));
    return this.sender === 'P' && !isRepeatable(this.mode) && this.referee.hasArrived && !remembers;
  }

  startDaemon(): void {
    const host = this.machines.Q.start();
    const site = openSite(host, '/served', {
      stateDirectory: NOTES,
      codePage: this.scenario.file.code_page ?? DEFAULT_CODE_PAGE,
      markSpacing: this.scenario.mark_spacing,
    });
    this.#daemon = { site, host };
  }

  /** What `niftp put` or `niftp get` does, in a new process. */
  async runCommand(onNotice: TransferOptions['onNotice']): Promise<TransferResult> {
    const host = this.machines.P.start();
    const options: PutOptions = {
      ...this.#options,
      stateDirectory: NOTES,
      control: this.controls.P,
      onNotice,
      onTrace: this.#tracer('P', host),
      onProgress: (progress) => host.isAlive && this.#progress('P', progress),
    };
    const { edition, line } = this.scenario;
    const layer = {
      edition,
      layer: this.isNoisyAsked ? ('noisy' as const) : layerOf(this.scenario),
      compresses: line.compress,
    };
    const route = {
      host,
      id: 'Q',
      user: undefined,
      dial: dialler(host, () => this.#dial(host), layer),
    };
    const stream = this.scenario.file.stream ? piecesOf(this.content) : undefined;
    return runCommand(route, options, { name: NAME, mode: this.mode, path: PATHS.P, stream });
  }

  async #dial(host: VirtualProcess): Promise<Link> {
    await sleep(host.clock, 2 * this.line.setting.delay);
    const daemon = this.#daemon;
    if (!daemon?.host.isAlive) throw new NiftpError('CANNOT_CONNECT', 'Q is down');
    const [caller, called] = this.line.connect();
    const call = ++this.calls;
    void serveCall(daemon.site, called, {
      address: 'P',
      control: this.controls.Q,
      trace: this.#tracer('Q', daemon.host),
      // An earlier call that is still half open says nothing of how far the transfer has come.
      onProgress: (progress) =>
        daemon.host.isAlive && call === this.calls && this.#progress('Q', progress),
    });
    return caller;
  }

  #tracer(side: Side, process: VirtualProcess): (event: TraceEvent) => void {
    const watchSender = side === this.sender ? this.referee.senderWatcher() : undefined;
    return (event) => {
      if (!process.isAlive) return;
      watchSender?.(event);
      this.watcher.onTrace(side, event);
    };
  }

  #progress(side: Side, progress: Progress): void {
    if (side === this.receiver) this.referee.watchReceiver(progress);
    this.watcher.onProgress(side === this.sender ? 'sender' : 'receiver', progress);
  }
}

/** Like a card reader, it gives a little at a time and cannot go back. */
async function* piecesOf(content: Buffer): AsyncGenerator<Buffer> {
  const size = Math.max(81, content.length >> 8);
  for (let start = 0; start < content.length; start += size)
    yield await Promise.resolve(content.subarray(start, start + size));
}
