/** What the answers of the two kinds of foreign program are built from. */
import { Attribute, textIn } from '../../attributes/table.js';
import { NiftpError, type ErrorReason } from '../../common/errors.js';
import type { Parameter } from '../../wire/level0.js';

/** It drops the top bit of each byte in a string (§3.4.2). */
export function checkAsciiNames(offer: Parameter[]): void {
  const names = [Attribute.filename, Attribute.kinship].map((one) => textIn(offer, one) ?? '');
  if (!/\P{ASCII}/u.test(names.join(''))) return;
  const message = 'the other end is not niftp, and would garble a name that is not ASCII';
  throw new NiftpError('BAD_NAME', message, { wayOut: 'choose one that is' });
}

/** Finds the cause among a refusal's remarks, where no State of Transfer can give it. */
export function withCause(refusal: NiftpError, causes: [RegExp, ErrorReason][]): NiftpError {
  const remarks = refusal.message.split('; ');
  for (const [words, reason] of causes) {
    const remark = remarks.find((one) => words.test(one));
    if (!remark) continue;
    // A caller who is not let in is also told that the file is missing, which it need not be.
    const rest = remarks.filter((one) => one !== remark && !/not found/i.test(one));
    return refusal.with({ message: [remark, ...rest].join('; '), reason });
  }
  return refusal;
}
