/** Two machines and a line, running the shipped client and daemon under a scenario's faults. */
import type { Side } from '../attributes/extension.js';
import { isRepeatable, type Mode } from '../attributes/modes.js';
import {
  wantsText,
  type PutOptions,
  type TransferOptions,
  type TransferResult,
} from '../client/options/types.js';
import { NiftpError } from '../common/errors.js';
import { DEFAULT_CODE_PAGE } from '../content/form.js';
import { decodeText } from '../content/text-reader.js';
import { serveCall } from '../daemon/listen/call.js';
import type { Site } from '../daemon/site.js';
import { TransferControl } from '../session/control.js';
import type { Link } from '../session/interfaces.js';
import type { Progress } from '../session/meter.js';
import { sleep } from '../session/waiting.js';
import type { Observer } from '../session/witness.js';
import { isOwnName } from '../store/paths.js';
import { makeContent } from './content.js';
import { Machine, type VirtualProcess } from './machine.js';
import { Noise } from './noise.js';
import { Pages, PageStore } from './pages.js';
import { dialler, openSite, runCommand } from './programs.js';
import type { Random } from './random.js';
import { Referee } from './referee.js';
import { layerOf, transferOptions, type Scenario } from './scenario.js';
import { VirtualClock } from './virtual-clock.js';
import { VirtualLine } from './virtual-line.js';

const NAME = 'file';
const PATHS = { P: `/home/${NAME}`, Q: `/served/${NAME}` };
const NOTES = '/state';
const MOST_PACKETS = 50_000;

interface WorldWatcher {
  /** Gives the observer for one end of a call. */
  observe(side: Side, call: number): Required<Omit<Observer, 'capture'>>;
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
  content!: Pages;
  calls = 0;
  /** The user has been advised to add --noisy, and has. */
  isNoisyAsked = false;

  readonly #options: TransferOptions;
  readonly #store = new PageStore();
  #daemon: { site: Site; host: VirtualProcess } | undefined;

  constructor(
    private readonly scenario: Scenario,
    private readonly random: Random,
    private readonly watcher: WorldWatcher,
  ) {
    const { direction, line, disk, facilities, extensions } = scenario;
    const machine = (): Machine =>
      new Machine(this.clock, random, disk.flush * 1000, undefined, this.#store);
    const control = (): TransferControl => new TransferControl(scenario.acknowledgement_lag);
    const noise = (this.noise = new Noise(random, line.error_rate));
    this.line = new VirtualLine(this.clock, {
      speed: line.speed,
      delay: line.delay * 1000,
      noise,
      packet: packetFor(scenario),
    });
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
    const before =
      this.mode === 'make'
        ? undefined
        : this.#pagesOf([Buffer.from('what the file held before\n')]);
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
    const { content: real, file } = this.scenario;
    const pieces = makeContent(this.scenario, this.random);
    const content = (this.content = this.#pagesOf(pieces));
    this.machines[this.sender].disk.plant(PATHS[this.sender], content);
    const isClean = !real && ['text', 'unicode'].includes(file.content);
    const cleaned = (): Pages => this.#pagesOf([Buffer.from(decodeText(content.toBuffer()))]);
    this.referee.addVersion(wantsText(this.#options) && !isClean ? cleaned() : content);
  }

  #pagesOf(pieces: Buffer[]): Pages {
    return pieces.reduce((pages, piece) => pages.append(piece), new Pages(this.#store));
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
      observe: () => this.#observer('P', host),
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
      ...this.#observer('Q', daemon.host),
      // An earlier call that is still half open says nothing of how far the transfer has come.
      onProgress: (progress) =>
        daemon.host.isAlive && call === this.calls && this.#progress('Q', progress),
    });
    return caller;
  }

  #observer(side: Side, process: VirtualProcess): Observer {
    const watchSender = side === this.sender ? this.referee.senderWatcher() : undefined;
    const { trace, onCell, onData } = this.watcher.observe(side, this.calls);
    return {
      trace(event) {
        if (!process.isAlive) return;
        watchSender?.(event);
        trace?.(event);
      },
      onCell: (cell) => process.isAlive && onCell(cell),
      onData: (from, bytes) => process.isAlive && onData(from, bytes),
    };
  }

  #progress(side: Side, progress: Progress): void {
    if (side === this.receiver) this.referee.watchReceiver(progress);
    this.watcher.onProgress(side === this.sender ? 'sender' : 'receiver', progress);
  }
}

/** Like a card reader, it gives a little at a time and cannot go back. */
async function* piecesOf(content: Pages): AsyncGenerator<Buffer> {
  const size = Math.min(Math.max(81, content.size >> 8), 64 * 1024);
  for (let start = 0; start < content.size; start += size) {
    const piece = Buffer.alloc(size);
    yield await Promise.resolve(piece.subarray(0, content.read(piece, start)));
  }
}

/** A large file goes in larger packets, or it would take millions. They stay well within the time-out. */
function packetFor({ file, content, line, timeout }: Scenario): number {
  const size = content?.length ?? file.size ?? 0;
  return Math.ceil(Math.min(size / MOST_PACKETS, ((line.speed / 8) * timeout) / 16));
}
