/** Where a file that is put is to go, whether it comes alone or in a bundle. */
import { dirname } from 'node:path';
import { isRepeatable, WRITE_MODES } from '../../attributes/modes.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError } from '../../common/errors.js';
import type { ChangeHooks } from '../../store/commit/change.js';
import { assertRegular, isUnchanged } from '../../store/facts.js';
import type { FileFacts } from '../../store/host.js';
import type { Place } from '../../store/paths.js';
import type { Request } from '../request.js';
import { isSelected, noMatch, recheck } from '../selection.js';
import type { Target } from '../take/target.js';
import type { PutReceipt } from './put-receipt.js';

export function checkFileName(name: string | undefined): asserts name is string {
  if (!name || /\/\.?$/.test(name))
    throw new NiftpError('BAD_NAME', 'a file to be written needs a name');
}

export function fileTarget(
  request: Request,
  name: string,
  place: Place,
  receipt: PutReceipt | undefined,
): Target {
  const { site, caller, answer } = request;
  const { path, facts } = place;
  if (facts) assertRegular(facts);
  const mode = WRITE_MODES.find((one) => one === request.mode) ?? 'make';
  const receiptHooks = receipt?.hooksFor(name, path);

  function assertSelected(now: FileFacts | undefined): void {
    // "size = N" usually selects a file of that size. For a file that does not exist yet, it can only be
    // a request for space, from a client that did not mark it as one.
    const isReservation = !now && answer.offered(Attribute.fileSize)?.operator === 'EQ';
    if (!isReservation && !isSelected(answer, name, now?.size ?? 0)) throw noMatch();
  }

  const check: ChangeHooks['check'] = async (now, appended, staged) => {
    await receiptHooks?.check?.(now, appended, staged);
    if (now && now.identity !== facts?.identity) await recheck(request, path, now);
    assertSelected(now);
    // A caller that has left may have sent the file again, and someone may have replaced it since. To
    // commit this stale attempt would overwrite that newer content.
    const hasChanged = now && facts ? !isUnchanged(facts, now) : now !== facts;
    if (isRepeatable(mode) && hasChanged && caller.signal.aborted)
      throw new NiftpError('CONNECTION_LOST', 'the caller left before the file could be stored');
  };

  return {
    directory: dirname(path),
    place,
    mode,
    sizeLimit: site.limits.fileSize,
    nameFor: () => name,
    assertSelected: () => assertSelected(facts),
    hooksFor: () => ({ ...receiptHooks, check, onGrown: site.readers.noteGrowth }),
  };
}
