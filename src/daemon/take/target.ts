/** Where a file that Q receives is to go. */
import { dirname, join } from 'node:path';
import { isJob, isRepeatable } from '../../attributes/modes.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError } from '../../common/errors.js';
import type { Destination } from '../../store/commit/change.js';
import { assertAllowed } from '../../store/commit/rights.js';
import { assertRegular, isUnchanged } from '../../store/facts.js';
import type { FileFacts } from '../../store/host.js';
import type { Queue } from '../../store/spool.js';
import { deviceOf, type Request } from '../request.js';
import { findNamed, isSelected, noMatch, recheck } from '../selection.js';
import { checkSize } from './space.js';

/** A job or a message has only a directory until it is given a name. */
export interface Target {
  directory: string;
  path: string | undefined;
  facts: FileFacts | undefined;
  sizeLimit?: number;
  /** Present where Q chooses the name. */
  spool?: {
    newName(): string;
    destinationFor(name: string): Destination;
    /** For one that an earlier attempt stored. */
    finish?(name: string): Promise<void>;
  };
}

export function checkFileName(name: string | undefined): asserts name is string {
  if (!name || name.endsWith('/'))
    throw new NiftpError('BAD_NAME', 'a file to be written needs a name');
}

export async function findTarget(request: Request, name: string | undefined): Promise<Target> {
  const { mode, site, identity } = request;
  if (isJob(mode)) {
    let queue: Queue = { kind: 'input' };
    if (mode === 'take-job-output') {
      const device = deviceOf(request);
      queue = { kind: site.handledDevices.includes(device) ? 'print' : 'output', device };
    }
    const directory = await site.spool.prepare(identity.user, queue);
    const spool: Target['spool'] = {
      newName: () => site.spool.newName(name),
      destinationFor: (job) => ({ path: join(directory, job), how: 'make' }),
    };
    return { directory, path: undefined, facts: undefined, spool };
  }
  checkFileName(name);
  const { path, facts } = await findNamed(request, name);
  if (facts) assertRegular(facts);
  return { directory: dirname(path), path, facts };
}

/** Throws if the mode does not suit the file as it is. The door asks again, of the file as it is then. */
export async function destinationOf(
  request: Request,
  { path = '', facts, spool }: Target,
  name: string,
): Promise<Destination> {
  if (spool) return spool.destinationFor(name);
  const { mode, site, caller, said } = request;
  const how = mode === 'make' ? mode : isRepeatable(mode) ? 'replace' : 'append';
  const destination: Destination = {
    path,
    how,
    onGrown: site.readers.noteGrowth,
    stamp: { time: said.time, bits: said.bits },
    async check(now, size) {
      if (now && now.identity !== facts?.identity) await recheck(request, path, now);
      checkFile(request, name, now);
      if (how === 'append') checkSize(site.limits.fileSize, (now?.size ?? 0) + size);
      // The caller may have tried again by now, and its success been followed by another's.
      const hasChanged = now && facts ? !isUnchanged(facts, now) : now !== facts;
      if (how === 'replace' && hasChanged && caller.signal.aborted)
        throw new NiftpError('CONNECTION_LOST', 'the caller left before the file could be stored');
    },
  };
  if (facts) await assertAllowed(site.host.disk, destination, facts);
  checkFile(request, name, facts);
  return destination;
}

function checkFile({ mode, answer }: Request, name: string, facts: FileFacts | undefined): void {
  if (!facts && (mode === 'replace' || mode === 'append')) {
    throw new NiftpError(
      'NOT_FOUND',
      `there is no such file to ${mode === 'append' ? 'append to' : mode}`,
    );
  }
  // Of a file that is yet to be made, "size = N" can only be a reservation without its modify bit.
  const isReservation = !facts && answer.offered(Attribute.fileSize)?.operator === 'EQ';
  if (!isReservation && !isSelected(answer, name, facts?.size ?? 0)) throw noMatch();
}
