/**
 * Links over plain sockets. Left to itself, Node reads 64 KiB at a time into a new buffer, which
 * costs a receiver more than all its own work. Each of these reuses a buffer.
 */
import { connect, Socket, type NetConnectOpts, type OnReadOpts } from 'node:net';
import { blocks } from '../common/bytes.js';
import { SMALL_CHUNK, StreamLink } from './stream-link.js';

const FIRST_SIZE = 1024;
const USUAL_SIZE = 64 * 1024;

/** How many more sockets may have a large buffer, so that many callers cost little memory. */
let largeAllowance = 8;

/** A socket's buffer, which is large only while reads keep filling it. */
class ReadBuffer {
  /** It starts small, since many calls never say more than a command. */
  #usual = Buffer.allocUnsafeSlow(FIRST_SIZE);
  #large: Buffer | undefined;

  /** The buffer for the next read, given the length of the last. */
  after(length: number): Buffer {
    const spare = length < SMALL_CHUNK ? this.giveUp() : undefined;
    if (spare) blocks.give(spare);
    if (length === FIRST_SIZE && this.#usual.length === FIRST_SIZE)
      this.#usual = Buffer.allocUnsafeSlow(USUAL_SIZE);
    if (length === USUAL_SIZE && !this.#large && largeAllowance > 0) {
      largeAllowance--;
      this.#large = blocks.take();
    }
    return this.#large ?? this.#usual;
  }

  giveUp(): Buffer | undefined {
    const large = this.#large;
    this.#large = undefined;
    if (large) largeAllowance++;
    return large;
  }
}

function linkOver(open: (onread: OnReadOpts) => Socket): { socket: Socket; link: StreamLink } {
  const buffer = new ReadBuffer();
  let lastLength = 0;
  const socket = open({
    buffer: () => buffer.after(lastLength),
    callback(length, bytes) {
      lastLength = length;
      const chunk = bytes.subarray(0, length);
      if (length < SMALL_CHUNK) return link.deliver(Buffer.from(chunk));
      link.deliver(chunk);
      // The socket stays paused until the link's next read, as these bytes must last until then.
      return false;
    },
  });
  const link = new StreamLink(socket, socket);
  socket.on('close', () => buffer.giveUp());
  return { socket, link };
}

/** Half open, since a peer that has finished speaking may still be waiting for our STOP. */
export function connectSocket(place: NetConnectOpts): { socket: Socket; link: StreamLink } {
  return linkOver((onread) => connect({ ...place, onread, allowHalfOpen: true }));
}

/**
 * A server's sockets cannot be given `onread`, so the connection moves to a new socket that has it.
 * That takes 36% off the benchmark's put of 1 GB. It needs the undocumented `handle`, and a Node
 * without one reads in the ordinary way. The server needs `pauseOnConnect`.
 */
export function adoptSocket(accepted: Socket): StreamLink {
  const inside = accepted as Socket & { _handle?: object | null };
  const handle = inside._handle;
  if (!handle) return new StreamLink(accepted, accepted);
  inside._handle = null;
  const { socket, link } = linkOver((onread) => {
    const options = { handle, onread, allowHalfOpen: true };
    return new Socket(options);
  });
  // The server counts the first socket among its connections for as long as the second lasts.
  socket.on('close', () => accepted.destroy());
  return link;
}
