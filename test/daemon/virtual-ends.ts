/** The shipped P and Q, each on a virtual machine, for tests that supply the link between them. */
import type { Mode } from '../../src/attributes/modes.js';
import { serveCall, type IncomingCall } from '../../src/daemon/listen/call.js';
import { PasswordGate, type GateSetting } from '../../src/daemon/access/gate.js';
import { createSite, DEFAULT_LIMITS, type Limits } from '../../src/daemon/site.js';
import type { DaemonEvent, TransferOptions } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { Machine } from '../../src/simulator/machine.js';
import { runCommand } from '../../src/simulator/programs.js';
import { Random } from '../../src/simulator/random.js';
import type { VirtualClock } from '../../src/simulator/virtual-clock.js';

function machine(clock: VirtualClock, directory: string, content: Uint8Array) {
  const computer = new Machine(clock, new Random(1), 1);
  const { disk } = computer;
  disk.plant(`${directory}/file`, content);
  disk.plant(`${directory}/bystander`, Buffer.from('no transfer names this file\n'));
  /** What a user would see there. */
  const files = () =>
    new Map(
      disk
        .namesIn(directory)
        .filter((name) => !name.startsWith('.niftp'))
        .map((name) => [name, disk.read(`${directory}/${name}`)?.toString('latin1')]),
    );
  return { host: computer.start(), files, disk };
}

/** A writable Q that serves `content` under the name `file`. */
export function virtualQ(
  clock: VirtualClock,
  content: Uint8Array,
  { limits, ...gate }: { limits?: Partial<Limits> } & Partial<GateSetting> = {},
) {
  const { host, files, disk } = machine(clock, '/served', content);
  const events: DaemonEvent[] = [];
  const site = createSite({
    host,
    gate: new PasswordGate({
      host,
      root: '/served',
      users: undefined,
      anonymous: 'write',
      accounts: new Map(),
      filePasswords: new Map(),
      ...gate,
    }),
    limits: { ...DEFAULT_LIMITS, ...limits },
    stateDirectory: '/state',
    ownFiles: [],
    codePage: '037',
    markSpacing: 1024,
    devices: ['LP'],
    handledDevices: [],
    report: (event) => events.push(event),
  });
  const answer = (link: Link, options: Partial<IncomingCall> = {}) =>
    serveCall(site, link, { address: 'P', ...options });
  return { host, events, files, disk, answer };
}

/** A P whose own copy of `file` holds `content`. */
export function virtualP(clock: VirtualClock, content: Uint8Array) {
  const { host, files, disk } = machine(clock, '/home', content);
  async function transfer(mode: Mode, options: TransferOptions, dial: () => Link, user?: string) {
    const route = { host, id: 'Q', user, dial: async () => dial() };
    const order = { name: 'file', mode, path: '/home/file' };
    return runCommand(route, { ...options, stateDirectory: '/s' }, order);
  }
  return { host, files, disk, transfer };
}

/** Runs the clock until `work` settles. Throws if it never would. */
export async function finish<T>(clock: VirtualClock, work: Promise<T>, mostSteps = 50_000) {
  let isOver = false;
  const end = () => (isOver = true);
  work.then(end, end);
  if (!(await clock.run(() => isOver, mostSteps))) throw new Error('it hangs');
  return work;
}

export interface Utterance {
  /** Milliseconds since the call began. */
  at: number;
  says: Uint8Array | 'reset' | 'close';
}

/** A peer that says these things at these times, whatever it is told. */
export function playback(clock: VirtualClock, script: Utterance[], heard: Buffer[] = []): Link {
  const arrived: Utterance['says'][] = [];
  let wake = () => {};
  const arrive = (says: Utterance['says']) => {
    arrived.push(says);
    wake();
  };
  const timers = script.map(({ at, says }) => clock.after(at, () => arrive(says)));
  return {
    async read() {
      while (arrived.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      return arrived[0] === 'close' ? undefined : (arrived.shift() as Uint8Array | 'reset');
    },
    write: async (bytes) => void heard.push(Buffer.from(bytes)),
    end() {},
    destroy() {
      for (const cancel of timers) cancel();
      arrived.length = 0;
      arrive('close');
    },
  };
}
