/** Q receives a bundle. It is only a container: each entry goes the way that it would go alone. */
import { Facility } from '../../attributes/edition.js';
import { Attribute } from '../../attributes/table.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { LARGEST_BUNDLE, readBundle, type BundleEntry } from '../../extensions/bundle.js';
import { cachingDirectories } from '../../store/commit/admit.js';
import type { Destination } from '../../store/commit/change.js';
import { memorySink } from '../../store/memory-sink.js';
import { storeSmall, type SmallFile } from '../../store/small-files.js';
import type { Partner } from '../partners/partner.js';
import type { Carried, Plan, Request } from '../request.js';
import { passwordTest } from '../selection.js';
import { admitTo } from '../take/target.js';
import { answerOperation, reportOperation } from './operate.js';
import { PutReceipt } from './put-receipt.js';
import { checkFileName, fileTarget } from './target.js';

export function planBundleTake(request: Request, partner: Partner): Plan {
  const { answer, said } = request;
  const { edition } = answer;
  if (said.verify)
    throw new NiftpError('UNACCEPTABLE_TERMS', 'a bundle cannot be taken in that way');
  const need = { sending: false, utf8: false, longLines: false };
  edition.settleCodes(answer, need);
  edition.settleLayout(answer, need);
  answer.narrow(Attribute.facilities, edition.facilities & ~Facility.resume);
  answer.state(Attribute.initialMark, 0);
  partner.reply({});
  const receipt = PutReceipt.of(request);
  let account: Carried[] | undefined;
  const sink = memorySink(LARGEST_BUNDLE, async (bundle, assertWanted) => {
    const entries = readBundle(bundle);
    account = [];
    await operateOnAll(
      request,
      entries.filter((entry) => entry.do),
    );
    const files = entries.filter((entry) => !entry.do);
    if (files.length > 0) account = await storeFiles(request, files, receipt, assertWanted);
    const failure = account.find(({ error }) => error)?.error;
    if (failure) throw failure;
  });
  return {
    terms: partner.terms(),
    work: { sink, size: said.size },
    file: '',
    itemise: () => account,
    conclude: async (closing) => receipt?.conclude(closing),
  };
}

/** Those of one depth go together, and so share their parents' locks and flushes. */
async function operateOnAll(request: Request, entries: BundleEntry[]): Promise<void> {
  const depthOf = ({ name }: BundleEntry): number => name.split('/').length;
  for (const depth of [...new Set(entries.map(depthOf))].sort((one, other) => one - other)) {
    const level = entries.filter((entry) => depthOf(entry) === depth);
    const failure = (await Promise.all(level.map((one) => operate(request, one)))).find(Boolean);
    if (failure) throw failure;
  }
}

async function operate(
  bundle: Request,
  { name, do: operation, time, bits }: BundleEntry,
): Promise<NiftpError | undefined> {
  const force = operation === 'mkdir';
  const said = { type: 'operation', do: operation, kind: 'directory', force, time, bits } as const;
  const request = { ...bundle, said };
  const error = await answerOperation(request, name).then(() => undefined, toNiftpError);
  reportOperation(request, name, error);
  return error;
}

/** Gives what became of each file that it tried. */
async function storeFiles(
  request: Request,
  entries: BundleEntry[],
  receipt: PutReceipt | undefined,
  assertWanted: (() => void) | undefined,
): Promise<Carried[]> {
  const { site, filestore, cleanups } = request;
  const disk = cachingDirectories(site.host.disk);
  const hasPassword = passwordTest(request);
  const bundleKey = site.host.random();
  const names = new Map<Destination, string>();
  const files: SmallFile[] = [];
  cleanups.add(() => entries.forEach((_entry, index) => site.space.set(bundleKey + index, 0)));
  for (const [index, { name, time, bits, bytes }] of entries.entries()) {
    try {
      checkFileName(name);
      const place = await filestore.resolveAtOnce(name, disk);
      if (await hasPassword(place))
        throw new NiftpError(
          'UNACCEPTABLE_TERMS',
          'a file that has a password cannot go in a bundle',
        );
      const file = { name, spaceKey: bundleKey + index, size: bytes.length, stamp: { time, bits } };
      const { destination } = await admitTo(
        site,
        fileTarget(request, name, place, receipt),
        file,
        disk,
      );
      names.set(destination, name);
      files.push({ destination, bytes });
    } catch (error) {
      // After a failure the client sends every file by itself, so storing the others would be wasted.
      return [{ file: name, bytes: bytes.length, error: toNiftpError(error) }];
    }
  }
  const errors = await storeSmall(site.host, files, {
    assertWanted,
    onStaged: async (all) =>
      receipt?.expect(
        all.map(({ destination, staged }) => ({
          name: names.get(destination) ?? '',
          path: destination.path,
          staged,
        })),
      ),
  });
  return entries.map(({ name, bytes }, index) => ({
    file: name,
    bytes: bytes.length,
    error: errors[index],
  }));
}
