/**
 * Callers who mirror trees with `--delete`, while the sources change and the usual faults strike. Some
 * put a tree of their own, and the others all get one that the daemons serve.
 */
import { Call } from '../../client/call.js';
import { settingsFrom } from '../../client/options/settings.js';
import { copyTree } from '../../client/tree/copy.js';
import type { NiftpError } from '../../common/errors.js';
import { sleep } from '../../session/waiting.js';
import type { Machine } from '../machine.js';
import type { Random } from '../random.js';
import type { Caller } from './caller.js';
import { ChangingTree, snapshotOf } from './changing-tree.js';
import { SERVED } from './daemons.js';
import type { CrowdWorld } from './world.js';

interface Mirror {
  caller: Caller;
  verb: 'put' | 'get';
  source: ChangingTree;
  /** Where the copy is. */
  machine: Machine;
  top: string;
  /** The two directories as the command names them. */
  words: { sources: string[]; destination: string };
  /** What the copy held at the start. */
  contentsAtStart: (string | undefined)[];
}

const LOCAL = '/home/tree';
const EXCLUDED = 'excluded';
const COMMANDS_DURING_CHANGES = 2;
/** Once all is quiet, a command may still have to wait for a lock that a dead call holds. */
const COMMANDS_AFTERWARDS = 3;
/** A command takes roughly this many operations on the disks. */
const OPERATIONS_PER_COMMAND = 200;

export class MirrorCrowd {
  readonly #violations = new Set<string>();

  constructor(
    private readonly world: CrowdWorld,
    private readonly random: Random,
  ) {}

  /** Gives the promises that were broken. */
  async run(): Promise<string[]> {
    const { world, random } = this;
    const served = new ChangingTree(world.daemons.machine.disk, `${SERVED}/tree`, random);
    const mirrors = world.callers.map((caller) => this.#setUp(caller, served));
    const sources = [...new Set(mirrors.map(({ source }) => source))];
    for (const source of sources)
      for (let count = random.between(1, 4); count > 0; count--) this.#change(source, false);

    this.#scheduleChanges(sources, mirrors.length);
    world.beginFaults();
    await Promise.all(
      mirrors.map(async (mirror) => {
        for (let count = 0; count < COMMANDS_DURING_CHANGES; count++) await this.#copy(mirror);
      }),
    );
    world.onOperation = undefined;
    await world.endFaults();
    await Promise.all(mirrors.map((mirror) => this.#catchUp(mirror)));
    for (const mirror of mirrors) this.#checkIsExact(mirror);
    return [...this.#violations];
  }

  #setUp(caller: Caller, served: ChangingTree): Mirror {
    const { world, random } = this;
    const ends: Omit<Mirror, 'caller' | 'contentsAtStart'> = random.chance(0.5)
      ? {
          verb: 'put',
          source: new ChangingTree(caller.machine.disk, LOCAL, random),
          machine: world.daemons.machine,
          top: `${SERVED}/${caller.name}`,
          words: { sources: [`${LOCAL}/`], destination: caller.name },
        }
      : {
          verb: 'get',
          source: served,
          machine: caller.machine,
          top: LOCAL,
          words: { sources: ['tree/'], destination: LOCAL },
        };
    const { source, machine, top } = ends;
    source.copyTo(machine.disk, top);
    machine.disk.plant(`${top}/${EXCLUDED}`, Buffer.from(EXCLUDED));
    return { ...ends, caller, contentsAtStart: [...source.snapshot.values()] };
  }

  /** Most changes come early, while the first listings are being made. */
  #scheduleChanges(sources: ChangingTree[], callers: number): void {
    const { world, random } = this;
    const moments = Array.from({ length: random.between(1, 4 * sources.length) }, () =>
      random.between(1, callers * random.pick([20, 60, OPERATIONS_PER_COMMAND])),
    );
    world.onOperation = (count) => {
      if (moments.includes(count)) this.#change(random.pick(sources), true);
    };
  }

  #change(source: ChangingTree, isBeingMirrored: boolean): void {
    const owner = this.world.callers.find(({ machine }) => machine.disk === source.disk);
    this.world.tell(owner?.name ?? 'Q', `in the source, ${source.change(isBeingMirrored)}`);
  }

  async #copy(mirror: Mirror): Promise<NiftpError | undefined> {
    const { world, random } = this;
    const { caller, verb, words } = mirror;
    const options = { delete: true, exclude: [EXCLUDED] };
    // Files are bundled only where nobody is watching each transfer.
    const unwatched = random.chance(0.5) ? { control: undefined, onTrace: undefined } : {};
    await sleep(world.clock, random.between(0, 100));
    const error = await caller.giveOnce(async (route, callOptions) => {
      const settings = settingsFrom({ ...callOptions, ...unwatched, keepsTime: true });
      const call = new Call(route, settings);
      const copying = copyTree({ type: 'tree', verb, ...words, call, options });
      const [failure] = (await copying.finally(() => void call.close())).failures;
      if (failure) throw failure;
    });
    world.tell(caller.name, `${verb} -r --delete: ${error?.message ?? 'done'}`);
    this.#checkNothingLost(mirror);
    return error;
  }

  async #catchUp(mirror: Mirror): Promise<void> {
    const { clock, plan } = this.world;
    for (let count = 1, error; (error = await this.#copy(mirror)); count++) {
      if (count === COMMANDS_AFTERWARDS)
        return void this.#violations.add(`${mirror.caller.name} cannot finish: ${error.message}`);
      await sleep(clock, plan.timeout * 2000);
    }
  }

  /**
   * Checks two things about the mirror: it still has every content that the source has had throughout,
   * and none of its files is partly written.
   */
  #checkNothingLost({ caller, source, machine, top, contentsAtStart }: Mirror): void {
    const copies = new Set(snapshotOf(machine.disk, top).values());
    const originals = new Set(source.snapshot.values());
    for (const content of [EXCLUDED, ...contentsAtStart.filter((one) => originals.has(one))])
      if (content && !copies.has(content))
        this.#violations.add(`${caller.name}'s mirror has lost ${content.split(';')[0] ?? ''}`);
    for (const content of copies)
      if (content !== undefined && content !== EXCLUDED && !source.times.has(content))
        this.#violations.add(`${caller.name}'s mirror has a file that the source never had`);
  }

  /** Only what would outlast a power cut counts. */
  #checkIsExact({ caller, source, machine, top }: Mirror): void {
    machine.crash();
    const expected = new Map([...source.snapshot, [`/${EXCLUDED}`, EXCLUDED]]);
    const found = snapshotOf(machine.disk, top);
    for (const name of new Set([...expected.keys(), ...found.keys()]))
      if (expected.has(name) !== found.has(name) || expected.get(name) !== found.get(name))
        this.#violations.add(`${caller.name}'s mirror differs from its source at ${name}`);
  }
}
