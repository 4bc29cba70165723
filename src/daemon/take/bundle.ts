/** Q receives several small files in one transfer. Each meets the checks that it would meet alone. */
import { dirname } from 'node:path';
import { BUNDLE, LARGEST_BUNDLE, readBundle, type Member } from '../../attributes/bundle.js';
import { Facility } from '../../attributes/edition.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { cachingDirectories } from '../../store/commit/admit.js';
import { memorySink } from '../../store/memory-sink.js';
import { storeSmall, type SmallFile } from '../../store/small-files.js';
import { answerOperation, reportOperation } from '../operate/operate.js';
import type { Partner } from '../partners/partner.js';
import type { Carried, Plan, Request } from '../request.js';
import { passwordTest } from '../selection.js';
import { checkFree, checkSize } from './space.js';
import { checkFileName, destinationOf } from './target.js';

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
    await operateOnAll(
      request,
      all.filter((member) => member.do),
    );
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

/** Those of one depth go together, and so share their parents' locks and flushes. */
async function operateOnAll(request: Request, members: Member[]): Promise<void> {
  const depthOf = ({ name }: Member): number => name.split('/').length;
  for (const depth of [...new Set(members.map(depthOf))].sort((one, other) => one - other)) {
    const level = members.filter((member) => depthOf(member) === depth);
    const failure = (await Promise.all(level.map((one) => operate(request, one)))).find(Boolean);
    if (failure) throw failure;
  }
}

async function operate(
  whole: Request,
  { name, do: operation, time, bits }: Member,
): Promise<NiftpError | undefined> {
  const force = operation === 'mkdir';
  const request = { ...whole, said: { do: operation, kind: 'directory', force, time, bits } };
  const error = await answerOperation(request, name).then(() => undefined, toNiftpError);
  reportOperation(request, name, error);
  return error;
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
  const admit = admitter(request);
  // P sends each by itself after a failure, so none is stored if one is known to be unwelcome.
  for (const member of members) {
    try {
      files.push(await admit(member));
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

/** Gives a function that checks each file of one bundle, and finds where it goes. */
function admitter(whole: Request): (member: Member) => Promise<SmallFile> {
  const { site, cleanups } = whole;
  const disk = cachingDirectories(site.host.disk);
  const [find, hasPassword] = [
    (name: string) => whole.filestore.resolveAtOnce(name, disk),
    passwordTest(whole),
  ];
  const key = site.host.random();
  cleanups.add(() => site.space.set(key, 0));
  const freeSpace = new Map<string, number>();
  let total = 0;
  return async ({ name, time, bits, bytes }) => {
    checkFileName(name);
    const place = await find(name);
    if (await hasPassword(place))
      throw new NiftpError(
        'UNACCEPTABLE_TERMS',
        'a file that has a password cannot go in a bundle',
      );
    const directory = dirname(place.path);
    const request = { ...whole, said: { time, bits } };
    const destination = await destinationOf(
      request,
      { directory, path: place.path, facts: place.facts },
      name,
    );
    checkSize(site.limits.fileSize, bytes.length);
    if (site.space.isShortOf(bytes.length)) await site.space.recount(site.host);
    site.space.reserve(key, (total += bytes.length));
    const free = freeSpace.get(directory) ?? (await site.host.disk.freeSpace(directory));
    checkFree(free, bytes.length);
    freeSpace.set(directory, free - bytes.length);
    return { destination, bytes };
  };
}
