/** A call to the mail service. It has no login, and names no file. */
import { isGive, MODES, type Mode } from '../../attributes/modes.js';
import { Attribute, equal } from '../../attributes/table.js';
import { TermsError } from '../../attributes/verdict.js';
import { NiftpError } from '../../common/errors.js';
import type { PostOffice } from '../../mail/post-office.js';
import type { Request } from '../request.js';
import type { Target } from './target.js';

export function checkMail({ answer }: Pick<Request, 'answer'>, mode: Mode): void {
  if ([Attribute.filename, Attribute.username].some((one) => answer.given(one)))
    throw new TermsError('mail has no file name and no user name', []);
  if (isGive(mode)) throw new NiftpError('REFUSED', 'no mail is waiting to be collected');
  if (mode !== 'make')
    throw new TermsError('mail is sent in the mode "make"', equal(Attribute.mode, MODES.make));
}

export async function mailTarget({ caller }: Request, post: PostOffice): Promise<Target> {
  return {
    directory: await post.prepare(),
    path: undefined,
    facts: undefined,
    sizeLimit: post.setting.size,
    spool: {
      newName: () => post.newName(),
      destinationFor: (name) => post.destinationFor(name, caller.address),
      finish: (name) => post.finish(name),
    },
  };
}
