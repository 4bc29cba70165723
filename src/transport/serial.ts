/** Serial ports, by the system's own means, so that nothing needs compiling. */
import { spawnSync } from 'node:child_process';
import fs, { constants } from 'node:fs';
import { Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { NiftpError, systemCode, toNiftpError } from '../common/errors.js';
import type { Link } from '../session/interfaces.js';
import type { SerialPort } from './address.js';
import { StreamLink } from './stream-link.js';

/** Eight bits pass both ways untouched. Without `clocal`, a cable that has no carrier wire blocks. */
const RAW = ['raw', '-echo', '-iexten', '-ixon', '-ixoff', '-istrip'];
const PORT = ['cs8', '-parenb', 'cread', 'clocal'];
const RETRY_WRITE = 10;

/** Says what went wrong, if anything did. */
export function makeRaw(descriptor: number, ...more: string[]): string | undefined {
  const { status, stderr, error } = spawnSync('stty', [...RAW, ...more], {
    stdio: [descriptor, 'ignore', 'pipe'],
    encoding: 'utf8',
  });
  if (status === 0) return undefined;
  return error ? 'the stty program is missing' : stderr.split('\n')[0];
}

export function openSerial(
  { device, baud }: SerialPort,
  code: 'CANNOT_CONNECT' | 'CANNOT_LISTEN',
): Link {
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
  const setting = open();
  const speed = baud === undefined ? [] : [String(baud)];
  const problem = isatty(setting) ? makeRaw(setting, ...PORT, ...speed) : 'it is not a terminal';
  if (problem) {
    fs.closeSync(setting);
    throw refusal(problem, 'check its name and speed');
  }
  // Opened again, since running stty has made the first descriptor one that blocks.
  const writing = open();
  const input = new ReadStream(open());
  fs.closeSync(setting);
  return new StreamLink(input, patientOutput(writing));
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
