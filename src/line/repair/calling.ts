import { NiftpError, toNiftpError } from '../../common/errors.js';
import type { Clock, Link } from '../../session/interfaces.js';
import { PacketReader } from './packets.js';
import { RepairedLink } from './repaired-link.js';

/** Makes a call with repair on a line, whatever else is on it. `call` is a random 32-bit number. */
export function callWithRepair(line: Link, clock: Clock, call: number): Link {
  const link = new RepairedLink(line, clock, call, 'P', () => line.destroy());
  const listen = async (): Promise<NiftpError | undefined> => {
    const reader = new PacketReader();
    for (let chunk; (chunk = await line.read());) {
      if (chunk === 'reset') continue;
      for (const packet of reader.read(chunk, () => call)) link.receive(packet);
      link.flush();
    }
    if (link.isAnswered) return undefined;
    const wayOut = 'if it is an older niftp or another program, leave out --noisy';
    return new NiftpError('CONNECTION_LOST', 'the other end closed the connection', { wayOut });
  };
  void listen()
    .catch(toNiftpError)
    .then((error) => link.lose(error));
  return link;
}
