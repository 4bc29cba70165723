/** Q receives several small files in one transfer. Each meets the checks that it would meet alone. */
import { BUNDLE, LARGEST_BUNDLE, readBundle, type Member } from '../../attributes/bundle.js';
import { Facility } from '../../attributes/edition.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { memorySink } from '../../store/memory-sink.js';
import { storeSmall, type SmallFile } from '../../store/small-files.js';
import { answerOperation, reportOperation } from '../operate/operate.js';
import type { Partner } from '../partners/partner.js';
import type { Carried, Plan, Request } from '../request.js';
import { hasPassword } from '../selection.js';
import { checkSpace } from './space.js';
import { destinationOf, findTarget } from './target.js';

export function planBundleTake(request: Request, partner: Partner): Plan {
  const { answer, said, mode } = request;
  const { edition } = answer;
  if (mode !== 'replace-or-make' || said.verify)
    throw new NiftpError('UNACCEPTABLE_TERMS', 'a bundle cannot be taken in that way');
  const need = { sending: false, utf8: false, longLines: false };
  edition.settleCodes(answer, need);
  edition.settleLayout(answer, need);
  answer.narrow(Attribute.facilities, edition.facilities & ~Facility.resume);
  answer.state(Attribute.initialMark, 0);
  partner.reply({ ask: BUNDLE });

  let account: Carried[] | undefined;
  const sink = memorySink(LARGEST_BUNDLE, async (bundle, assertWanted) => {
    const all = readBundle(bundle);
    account = [];
    for (const member of all) if (member.do) await operate(request, member);
    await storeFiles(
      request,
      all.filter((member) => !member.do),
      account,
      assertWanted,
    );
  });
  return {
    terms: partner.terms(),
    work: { sink, size: said.size },
    file: '',
    itemise: () => account,
  };
}

async function operate(whole: Request, { name, do: operation, time, bits }: Member): Promise<void> {
  const force = operation === 'mkdir';
  const request = { ...whole, said: { do: operation, kind: 'directory', force, time, bits } };
  const error = await answerOperation(request, name).then(() => undefined, toNiftpError);
  reportOperation(request, name, error);
  if (error) throw error;
}

async function storeFiles(
  request: Request,
  members: Member[],
  account: Carried[],
  assertWanted: (() => void) | undefined,
): Promise<void> {
  const tell = ({ name, bytes }: Member, error: NiftpError | undefined): void =>
    void account.push({ file: name, bytes: bytes.length, error });
  const files: SmallFile[] = [];
  // P sends each by itself after a failure, so none is stored if one is known to be unwelcome.
  for (const member of members) {
    try {
      files.push(await admit(request, member));
    } catch (error) {
      tell(member, toNiftpError(error));
      throw error;
    }
  }
  const errors = await storeSmall(request.site.host, files, assertWanted);
  members.forEach((member, index) => tell(member, errors[index]));
  const failure = errors.find(Boolean);
  if (failure) throw failure;
}

async function admit(whole: Request, { name, time, bits, bytes }: Member): Promise<SmallFile> {
  const request = { ...whole, said: { time, bits } };
  const { site, cleanups } = request;
  if (await hasPassword(request, name))
    throw new NiftpError('UNACCEPTABLE_TERMS', 'a file that has a password cannot go in a bundle');
  const target = await findTarget(request, name);
  const destination = await destinationOf(request, target, name);
  const key = site.host.random();
  cleanups.add(() => site.space.set(key, 0));
  await checkSpace(request, target, key, 0, bytes.length);
  return { destination, bytes };
}
