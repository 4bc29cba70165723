/** A queue of appends and mail, two runners, and the daemons of a crowd, any of which may die. */
import { MAIL } from '../../client/mail/service.js';
import { FILE_SERVICE } from '../../client/service.js';
import { bestEffort } from '../../common/errors.js';
import { memorySource } from '../../content/source.js';
import type { Entry } from '../../queue/entry.js';
import { Queue } from '../../queue/queue.js';
import { Runner, type Attempt } from '../../queue/runner.js';
import type { Link } from '../../session/interfaces.js';
import { traceLine, type TraceEvent } from '../../session/trace.js';
import { sleep } from '../../session/waiting.js';
import { frameCall } from '../../transport/framing.js';
import { Machine, type VirtualProcess } from '../machine.js';
import { runCommand } from '../programs.js';
import type { Random } from '../random.js';
import { VirtualClock } from '../virtual-clock.js';
import { VirtualLine } from '../virtual-line.js';
import { Daemons, DOMAIN, MAILDIRS, SERVED } from './daemons.js';
import { sketch, type CrowdReport } from './history.js';
import { drawCrowd, hesitation, type CrowdFault, type CrowdPlan } from './plan.js';

const QUEUE = '/queue';
const RECIPIENTS = ['ann', 'bob'];
const ENVELOPE = `${RECIPIENTS.map((name) => `${name}@${DOMAIN}`).join(',')}\n\n`;
const MOST_STEPS = 1_000_000;
/** An entry takes about this many times the operations of a crowd's errand. */
const STRETCH = 2;

export class QueueCrowd {
  readonly #clock = new VirtualClock();
  readonly #plan: CrowdPlan;
  readonly #user: Machine;
  readonly #daemons: Daemons;
  readonly #line: VirtualLine;
  readonly #runners: { host: VirtualProcess; isBusy: boolean }[] = [];
  readonly #story: CrowdReport['story'] = [];
  readonly #orders: { kind: 'put' | 'mail'; content: string }[];
  #operations = -Infinity;
  #struck = 0;

  constructor(
    private readonly random: Random,
    private readonly traces: boolean,
  ) {
    const plan = (this.#plan = { ...drawCrowd(random), files: {}, hasHandler: false });
    this.#user = this.#newMachine();
    this.#daemons = new Daemons(this.#newMachine(), plan, random, RECIPIENTS);
    this.#line = new VirtualLine(this.#clock, plan.line);
    this.#orders = Array.from({ length: random.between(2, 4) }, (_, index) => ({
      kind: random.pick(['put', 'mail'] as const),
      content: `${String.fromCharCode(0x41 + index)}bcdefg\n`.repeat(
        random.between(1, plan.spacing / 2),
      ),
    }));
  }

  async run(): Promise<CrowdReport> {
    let violations: string[] | undefined;
    void this.#use().then((found) => (violations = found));
    await this.#clock.run(() => violations !== undefined, MOST_STEPS);
    const [callers, daemons] = [2, this.#plan.daemons];
    return {
      callers,
      daemons,
      faults: this.#struck,
      violations: violations ?? ['the queue hangs'],
      story: this.#story,
    };
  }

  async #use(): Promise<string[]> {
    const { disk } = this.#user;
    const adding = new Queue(this.#user.startBeside(), QUEUE);
    for (const { kind, content } of this.#orders) {
      const target = kind === 'put' ? 'log' : undefined;
      const order = {
        kind,
        urls: [],
        paths: [],
        options: {},
        directory: '/',
        host: 'Q',
        target,
        summary: `${kind} ${sketch(content)}`,
      };
      await adding.add(
        order,
        memorySource(Buffer.from(kind === 'mail' ? ENVELOPE + content : content)),
      );
    }
    this.#operations = 0;
    while (disk.namesIn(`${QUEUE}/waiting`).some((name) => !name.startsWith('.'))) {
      for (const index of [0, 1]) this.#keepRunner(index);
      await sleep(this.#clock, 1000);
    }
    this.#operations = -Infinity;
    return this.#audit();
  }

  /** Only what would outlast a power cut counts. */
  #audit(): string[] {
    const { machine } = this.#daemons;
    const { disk } = machine;
    machine.crash();
    const sent = (kind: string): string[] =>
      this.#orders.filter((one) => one.kind === kind).map(({ content }) => content);
    const log = disk.read(`${SERVED}/log`)?.toString() ?? '';
    const mailOf = (name: string): string[] =>
      disk
        .filesBelow(`${MAILDIRS}/${name}/new`)
        .map((path) => String(disk.read(path)).replace(/^Received: .*\n\n/, ''))
        .sort();
    return [
      ...this.#user.disk.namesIn(`${QUEUE}/failed`).map((id) => `entry ${id} failed`),
      ...(log === sent('put').join('') ? [] : [`the log is ${sketch(log)}`]),
      ...RECIPIENTS.filter((name) => mailOf(name).join() !== sent('mail').join()).map(
        (name) => `${name} has ${mailOf(name).map(sketch).join(', ') || 'no mail'}`,
      ),
    ];
  }

  #keepRunner(index: number): void {
    const old = this.#runners[index];
    if (old?.host.isAlive && old.isBusy) return;
    const host = this.#user.startBeside();
    const queue = new Queue(host, QUEUE);
    const runner = { host, isBusy: true };
    this.#runners[index] = runner;
    const onChange = ({ id, state, failure, order }: Entry): Promise<void> =>
      Promise.resolve(
        this.#tell(
          `R${index + 1}`,
          `${id}, ${order.summary}: ${(state !== 'done' && failure?.message) || state}`,
        ),
      );
    const perform = (entry: Entry, attempt: Attempt): Promise<unknown> =>
      this.#perform(queue, entry, attempt);
    void bestEffort(new Runner(queue, { perform, onChange }).run()).then(
      () => (runner.isBusy = false),
    );
  }

  #perform(queue: Queue, { id, order }: Entry, { onDone }: Attempt): Promise<unknown> {
    const { edition, window, timeout, retries, spacing } = this.#plan;
    const { host } = queue;
    const isMail = order.kind === 'mail';
    const service = isMail ? MAIL : FILE_SERVICE;
    const dial = async (): Promise<Link> => {
      await sleep(host.clock, 2 * this.#plan.line.delay);
      return frameCall(
        this.#daemons.answer(this.#line, { address: 'P' }),
        false,
        edition === 1980,
        service.name,
      );
    };
    const options = {
      ...{ edition, window, timeout, retries, service, text: isMail },
      markSpacing: edition === 1977 ? spacing : undefined,
      stateDirectory: queue.fileOf(id, 'notes'),
      onDone: () => onDone(),
      onTrace: this.traces ? (event: TraceEvent) => this.#tell('P', traceLine(event)) : undefined,
    };
    const what = {
      mode: isMail ? 'make' : 'append-or-make',
      name: isMail ? undefined : 'log',
      path: queue.fileOf(id, 'input'),
    } as const;
    return runCommand({ host, id: 'Q', user: undefined, dial }, options, what);
  }

  #newMachine(): Machine {
    return new Machine(this.#clock, this.random, this.#plan.flushTime, () => {
      this.#operations++;
      for (const fault of this.#plan.faults)
        if (fault.atOperation * STRETCH === this.#operations)
          this.#clock.after(0, () => this.#strike(fault));
      return hesitation(this.random, this.#plan);
    });
  }

  #strike({ kind, end, duration }: CrowdFault): void {
    const [line, daemons] = [this.#line, this.#daemons];
    const { disk } = daemons.machine;
    const isDeath = kind === 'kill' || kind === 'hold' || kind === 'lost-data';
    if (this.#operations < 0) return;
    if (kind === 'reset') line.reset();
    else if (kind === 'silence') line.silentUntil = this.#clock.now() + duration;
    else if (kind === 'full-disk') disk.isFull = true;
    else if (kind === 'crash') (end === 'P' ? this.#user : daemons.machine).crash();
    else if (isDeath && end === 'Q') daemons.killOne();
    else if (isDeath) this.#killRunners();
    if (kind === 'crash' || kind === 'disconnect') line.disconnect({ caller: true, called: true });
    this.#struck++;
    this.#tell('***', `${isDeath ? 'kill' : kind} at ${end ?? 'either end'}`);
    this.#clock.after(duration, () => {
      if (kind === 'full-disk') disk.isFull = false;
      daemons.revive();
    });
  }

  #killRunners(): void {
    for (const { host } of this.#runners) if (this.random.chance(0.7)) host.isAlive = false;
  }

  #tell(who: string, text: string): void {
    this.#story.push({ time: this.#clock.now() / 1000, who, text });
  }
}
