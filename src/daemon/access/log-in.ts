import { Attribute } from '../../attributes/table.js';
import { NiftpError } from '../../common/errors.js';
import { Filestore } from '../../store/filestore.js';
import type { Incoming, Login } from '../request.js';

/** The login of the file and job services. */
export async function logIn(
  { site, caller, answer, said }: Incoming,
  makesChange: boolean,
): Promise<Login> {
  const credentials = {
    user: answer.given(Attribute.username),
    password: answer.given(Attribute.password),
    account: answer.given(Attribute.account),
    accountPassword: answer.given(Attribute.accountPassword),
  };
  const identity = await site.gate.admit(credentials, caller);
  const { directory, user, whyReadOnly } = identity;
  if (makesChange && whyReadOnly) {
    const message = `nothing may be changed there, as ${whyReadOnly}`;
    throw new NiftpError('ACCESS_DENIED', message, { reason: 'read-only' });
  }
  answer.values.set(Attribute.username, user);
  answer.values.set(Attribute.account, credentials.account);
  const root = site.isLogin ? '/' : directory;
  const filestore = new Filestore(site.host, root, site.ownFiles, directory, said.listed);
  return { identity, filestore };
}
