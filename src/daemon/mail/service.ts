import { MODES } from '../../attributes/modes.js';
import { Attribute, equal } from '../../attributes/table.js';
import { TermsError } from '../../attributes/verdict.js';
import { NiftpError } from '../../common/errors.js';
import type { PostOffice } from '../../mail/post-office.js';
import { Filestore } from '../../store/filestore.js';
import { unknownRequest, type Service } from '../service.js';
import { planTake } from '../take/plan.js';

/** Takes messages, and hands them to the post office. It has no login, and its callers name no file. */
export function mailService(post: PostOffice): Service {
  return {
    logIn({ site, answer }) {
      if ([Attribute.filename, Attribute.username].some((one) => answer.given(one)))
        throw new TermsError('mail has no file name and no user name', []);
      // A 1980 caller expects to hear a user's name, and uses it for nothing.
      answer.values.set(Attribute.username, 'mail');
      const { directory } = post;
      return Promise.resolve({
        identity: { user: undefined, directory, whyReadOnly: undefined },
        filestore: new Filestore(site.host, directory, []),
      });
    },

    async take(request, partner) {
      if (request.mode !== 'make')
        throw new TermsError('mail is sent in the mode "make"', equal(Attribute.mode, MODES.make));
      return planTake(request, partner, {
        directory: await post.prepare(),
        mode: 'make',
        sizeLimit: post.setting.size,
        nameFor: (earlier) => earlier ?? post.newName(),
        hooksFor: (name) => post.hooksFor(name, request.caller.address),
        finish: (name) => post.finish(name),
      });
    },

    give: () => Promise.reject(new NiftpError('REFUSED', 'no mail is waiting to be collected')),
    operate: () => Promise.reject(unknownRequest()),
  };
}
