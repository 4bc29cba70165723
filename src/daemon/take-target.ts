/** Where a file that Q receives is to go. */
import { dirname, join } from 'node:path';
import { isJob, isRepeatable } from '../attributes/modes.js';
import { Attribute } from '../attributes/table.js';
import { NiftpError } from '../common/errors.js';
import { assertRegular } from '../store/facts.js';
import type { FileFacts } from '../store/host.js';
import type { Destination } from '../store/install.js';
import type { Queue } from '../store/spool.js';
import { deviceOf, type Request } from './request.js';
import { isSelected, noMatch } from './selection.js';

/** A job has only a directory until it is given a name. */
export interface Target {
  directory: string;
  path: string | undefined;
  facts: FileFacts | undefined;
}

export async function findTarget(request: Request, name: string | undefined): Promise<Target> {
  const { mode, site, identity, filestore, answer, caller } = request;
  if (isJob(mode)) {
    let queue: Queue = { kind: 'input' };
    if (mode === 'take-job-output') {
      const device = deviceOf(request);
      queue = { kind: site.handledDevices.includes(device) ? 'print' : 'output', device };
    }
    return {
      directory: await site.spool.prepare(identity.user, queue),
      path: undefined,
      facts: undefined,
    };
  }
  if (!name || name.endsWith('/'))
    throw new NiftpError('BAD_NAME', 'a file to be written needs a name');
  const { path, facts } = await filestore.resolve(name);
  await site.gate.unlock(path, answer.given(Attribute.filePassword), caller);
  if (facts) assertRegular(facts);
  return { directory: dirname(path), path, facts };
}

export function destinationOf(
  { mode, answer }: Request,
  { directory, path, facts }: Target,
  name: string,
): Destination {
  if (!path) return { path: join(directory, name), how: 'make' };
  if (facts && mode === 'make') throw new NiftpError('FILE_EXISTS', 'the file already exists');
  if (!facts && (mode === 'replace' || mode === 'append')) {
    throw new NiftpError(
      'NOT_FOUND',
      `there is no such file to ${mode === 'append' ? 'append to' : mode}`,
    );
  }
  // Of a file that is yet to be made, "size = N" can only be a reservation without its modify bit.
  const isReservation = !facts && answer.offered(Attribute.fileSize)?.operator === 'EQ';
  if (!isReservation && !isSelected(answer, name, facts?.size ?? 0)) throw noMatch();
  const how = mode === 'make' ? mode : isRepeatable(mode) ? 'replace' : 'append';
  return { path, how };
}
