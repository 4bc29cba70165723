/** Serial ports, by the system's own means, so that nothing needs compiling. */
import { spawnSync } from 'node:child_process';
import fs, { constants } from 'node:fs';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty, ReadStream } from 'node:tty';
import { bestEffort, NiftpError, systemCode, toNiftpError } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import type { SerialPort } from './address.js';
import { StreamLink } from './stream-link.js';

/** Eight bits pass both ways untouched. Without `clocal`, a cable that has no carrier wire blocks. */
const RAW = ['raw', '-echo', '-iexten', '-ixon', '-ixoff', '-istrip'];
const PORT = ['cs8', '-parenb', 'cread', 'clocal'];
const RETRY_WRITE = 10;
/** A port is often wanted again while its last call is still closing. In milliseconds. */
const [RETRY_LOCK, LONGEST_LOCK_WAIT] = [50, 1000];

/** Says what went wrong, if anything did. */
export function makeRaw(descriptor: number, ...more: string[]): string | undefined {
  const { status, stderr, error } = spawnSync('stty', [...RAW, ...more], {
    stdio: [descriptor, 'ignore', 'pipe'],
    encoding: 'utf8',
  });
  if (status === 0) return undefined;
  return error ? 'the stty program is missing' : stderr.split('\n')[0];
}

export async function openSerial(
  { device, baud }: SerialPort,
  code: 'CANNOT_CONNECT' | 'CANNOT_LISTEN',
): Promise<Link> {
  const refusal = (reason: string, wayOut: string): NiftpError =>
    new NiftpError(code, `the serial port ${device} cannot be used, as ${reason}`, { wayOut });
  const open = (): number => {
    try {
      return fs.openSync(device, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
    } catch (error) {
      const wayOut =
        systemCode(error) === 'EACCES' ? 'join the group that owns it' : 'check its name';
      throw refusal(toNiftpError(error).message, wayOut);
    }
  };
  const writing = open();
  try {
    if (!isatty(writing)) throw refusal('it is not a terminal', 'check its name');
    if (!(await lock(writing))) throw refusal('another niftp has it', 'let that one finish');
    // A descriptor of its own, since running stty makes it one that blocks.
    const setting = open();
    const problem = makeRaw(setting, ...PORT, ...(baud === undefined ? [] : [String(baud)]));
    fs.closeSync(setting);
    if (problem) throw refusal(problem, 'check its name and speed');
    return new StreamLink(new ReadStream(open()), patientOutput(writing));
  } catch (error) {
    fs.closeSync(writing);
    throw error;
  }
}

/** Two readers of one port would each get some of the other's bytes. Without locks, both go ahead. */
async function lock(descriptor: number): Promise<boolean> {
  const attempt = async (): Promise<boolean> =>
    (await import('fs-native-extensions')).default.tryLock(descriptor);
  for (let waited = 0; (await bestEffort(attempt())) === false; waited += RETRY_LOCK) {
    if (waited >= LONGEST_LOCK_WAIT) return false;
    await sleep(RETRY_LOCK);
  }
  return true;
}

/** Node's own stream for a terminal would stop the whole process while the port's buffer is full. */
function patientOutput(descriptor: number): Writable {
  let timer: NodeJS.Timeout | undefined;
  const write = (bytes: Buffer, done: (error?: Error) => void): void => {
    let count = 0;
    try {
      count = fs.writeSync(descriptor, bytes);
    } catch (error) {
      if (systemCode(error) !== 'EAGAIN') return done(error as Error);
    }
    if (count === bytes.length) done();
    else timer = setTimeout(() => write(bytes.subarray(count), done), RETRY_WRITE);
  };
  return new Writable({
    write: (bytes: Buffer, _encoding, done) => write(bytes, done),
    destroy(error, done): void {
      clearTimeout(timer);
      fs.close(descriptor, () => done(error));
    },
  });
}
