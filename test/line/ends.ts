/** The shipped P and Q on virtual machines, with the line layer between them. */
import type { Mode } from '../../src/attributes/modes.js';
import type { TransferOptions } from '../../src/index.js';
import type { Link } from '../../src/session/interfaces.js';
import { Noise } from '../../src/simulator/noise.js';
import { dialler, runCommand } from '../../src/simulator/programs.js';
import { Random } from '../../src/simulator/random.js';
import { VirtualClock } from '../../src/simulator/virtual-clock.js';
import { VirtualLine } from '../../src/simulator/virtual-line.js';
import { finish, virtualP, virtualQ } from '../daemon/virtual-ends.js';

export type Tamper = (from: 'P' | 'Q', bytes: Buffer, call: number) => Buffer;

interface Setting {
  here?: Uint8Array;
  away?: Uint8Array;
  speed?: number;
  errorRate?: number;
  tamper?: Tamper;
}

export const [HERE, AWAY] = ['what P has\n', 'what Q has\n'];

export function ends({ here, away, speed = 1e6, errorRate = 0, tamper }: Setting = {}) {
  const clock = new VirtualClock();
  const line = new VirtualLine(clock, {
    speed,
    delay: 5,
    noise: new Noise(new Random(1), errorRate),
  });
  const p = virtualP(clock, here ?? Buffer.from(HERE));
  const q = virtualQ(clock, away ?? Buffer.from(AWAY));
  const answering: Promise<unknown>[] = [];
  const tampered = (link: Link, from: 'P' | 'Q', call: number): Link => ({
    read: () => link.read(),
    write: (bytes) => link.write(tamper?.(from, Buffer.from(bytes), call) ?? bytes),
    end: () => link.end(),
    destroy: () => link.destroy(),
    batchSize: link.batchSize,
  });
  const connect = async () => {
    const [[caller, called], call] = [line.connect(), answering.length];
    answering.push(q.answer(tampered(called, 'Q', call)));
    return tampered(caller, 'P', call);
  };
  async function run(mode: Mode, options: TransferOptions = {}) {
    const { edition = 1977, noisy, bare, compress: compresses } = options;
    const dial = dialler(p.host, connect, {
      edition,
      layer: noisy ? 'noisy' : bare ? 'bare' : 'checked',
      compresses,
    });
    const route = { host: p.host, id: 'Q', user: undefined, dial };
    const work = runCommand(
      route,
      { ...options, stateDirectory: '/s' },
      { name: 'file', mode, path: '/home/file' },
    );
    return finish(clock, work, 5_000_000);
  }
  const settle = () => finish(clock, Promise.all(answering));
  return { clock, line, p, q, run, settle };
}
