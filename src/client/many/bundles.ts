/** Carries several small items in one transfer. */
import { MARK_FACILITIES } from '../../attributes/edition.js';
import { spacingUnder, type Terms } from '../../attributes/terms.js';
import { EMPTY } from '../../common/bytes.js';
import { bestEffort, unsupported } from '../../common/errors.js';
import { Packer } from '../../content/packer.js';
import { memorySource } from '../../content/source.js';
import {
  LARGEST_BUNDLE,
  readBundle,
  writeBundle,
  type BundleEntry,
} from '../../extensions/bundle.js';
import { askOf, type PeerRequest } from '../../extensions/request.js';
import { Meter } from '../../session/meter.js';
import type { Acceptance } from '../../session/p.js';
import type { Work } from '../../session/work.js';
import { admit, cachingDirectories } from '../../store/commit/admit.js';
import type { Destination } from '../../store/commit/change.js';
import { stampOf, versionOf } from '../../store/facts.js';
import type { FileFacts } from '../../store/host.js';
import { memorySink } from '../../store/memory-sink.js';
import { readSmall, storeSmall } from '../../store/small-files.js';
import type { Parameter } from '../../wire/level0.js';
import { agree } from '../agreement.js';
import type { Call } from '../call.js';
import { NOTHING_YET } from '../get/local-target.js';
import { getOffer } from '../get/offer.js';
import { DEFAULT_MODE, type TransferResult } from '../options/types.js';
import { putBundleOffer } from '../put/offer.js';
import { stepsOfItem } from './bundle-packer.js';
import { findLocal, stampForCopy } from '../tree/in-tree.js';
import type { GetItem, Item, OperationItem, PutItem } from './items.js';

/** The items that are known to have been delivered, each with its result if it is a file. */
type Delivered = Map<Item, TransferResult | undefined>;

/** A file that a bundle has delivered. */
interface Carried {
  item: PutItem | GetItem;
  path: string;
  bytes: number;
}

/** A file that has been read, to be put in a bundle. */
interface SmallSource {
  item: PutItem;
  path: string;
  facts: FileFacts;
  bytes: Buffer;
}

/** The items all have the same verb. */
export async function carryBundle(call: Call, items: Item[]): Promise<Delivered> {
  const { clock } = call.host;
  const started = clock.now();
  const listed = items[0] && stepsOfItem(items[0]);
  const operations = items.filter((item) => item.verb === 'operate');
  if (operations.length > 0) {
    await send(call, operations.map(entryForOperation), { listed });
    return new Map(operations.map((item) => [item, undefined]));
  }
  const puts = items.filter((item) => item.verb === 'put');
  const gets = items.filter((item) => item.verb === 'get');
  const carried = await (puts.length > 0
    ? putFiles(call, puts, listed)
    : getFiles(call, gets, listed));
  const seconds = (clock.now() - started) / 1000;
  const delivered: Delivered = new Map();
  for (const { item, path, bytes } of carried) {
    const { mode, name } = item;
    call.settings.onProgress?.({ name, bytes, acknowledged: bytes, total: bytes, mark: 0 });
    delivered.set(item, {
      mode,
      name,
      path,
      bytes,
      resent: 0,
      resumedAt: 0,
      attempts: 1,
      seconds,
      verified: false,
    });
  }
  return delivered;
}

function entryForOperation({ name, operation }: OperationItem): BundleEntry {
  const { time, bits } = operation;
  return { name, do: operation.do === 'mkdir' ? 'mkdir' : 'stamp', time, bits, bytes: EMPTY };
}

async function putFiles(
  call: Call,
  items: PutItem[],
  listed: number | undefined,
): Promise<Carried[]> {
  const { host, settings } = call;
  const disk = cachingDirectories(host.disk);
  const read = async (item: PutItem): Promise<SmallSource | undefined> => {
    const { path } = await findLocal(disk, item.path, item.inTree);
    const file = await readSmall(host, path, item.size ?? 0);
    return file && { item, path, ...file };
  };
  const files: SmallSource[] = [];
  for (const item of items) {
    // A file that cannot be read here goes alone, and its own transfer then says why.
    const file = await bestEffort(read(item));
    if (file) files.push(file);
  }
  if (files.length === 0) return [];
  const entries = files.map(({ item: { name, inTree }, facts, bytes }) => ({
    name,
    ...stampForCopy(settings, stampOf(facts), inTree),
    bytes,
  }));
  const receipt = host.random();
  // If the answer is lost, each file's own transfer must ask whether the bundle has stored it.
  const noteSent = (): void => {
    for (const { item, facts } of files)
      item.history = { sent: { receipt, version: versionOf(facts) } };
  };
  await send(call, entries, { listed, receipt }, noteSent);
  return files.map(({ item, path, bytes }) => ({ item, path, bytes: bytes.length }));
}

async function send(
  call: Call,
  entries: BundleEntry[],
  words: Pick<PeerRequest<'put bundle'>, 'listed' | 'receipt'>,
  onAgreed?: () => void,
): Promise<void> {
  const bundle = writeBundle(entries);
  const offer = putBundleOffer(call, { type: 'put bundle', size: bundle.length, ...words });
  await exchange(call, offer, (terms) => {
    onAgreed?.();
    const spacing = spacingUnder(terms, bundle.length);
    return { packer: new Packer(memorySource(bundle), terms.form, spacing) };
  });
}

async function getFiles(
  call: Call,
  items: GetItem[],
  listed: number | undefined,
): Promise<Carried[]> {
  const { host, settings } = call;
  const names = items.map(({ name }) => name);
  const offer = getOffer(
    call,
    { mode: 'read', name: undefined, listing: { type: 'get bundle', names, listed } },
    NOTHING_YET,
    { id: '', transferId: 0, without: MARK_FACILITIES },
  );
  let entries: BundleEntry[] = [];
  const sink = memorySink(LARGEST_BUNDLE, (bundle) => {
    entries = readBundle(bundle);
    return Promise.resolve();
  });
  await exchange(call, offer, () => ({ sink, size: call.partner.said.size }));

  const disk = cachingDirectories(host.disk);
  const admitEntry = async (
    { path = '', inTree }: GetItem,
    entry: BundleEntry,
  ): Promise<Destination> =>
    admit(disk, await findLocal(disk, path, inTree), {
      mode: DEFAULT_MODE,
      size: entry.bytes.length,
      stamp: stampForCopy(settings, entry, inTree),
    });
  const files = [];
  for (const item of items) {
    // The names in a bundle are the peer's text, so they only pick among those that were asked for.
    const entry = entries.find(({ name }) => name === item.name);
    const destination = entry && (await bestEffort(admitEntry(item, entry)));
    if (entry && destination) files.push({ item, destination, bytes: entry.bytes });
  }
  const errors = await storeSmall(host, files);
  return files
    .filter((_file, index) => !errors[index])
    .map(({ item, destination, bytes }) => ({ item, path: destination.path, bytes: bytes.length }));
}

async function exchange(
  call: Call,
  offer: Parameter[],
  workFor: (terms: Terms) => Work,
): Promise<void> {
  const accept = (reply: Parameter[]): Promise<Acceptance> => {
    const { terms, go } = agree(call, offer, reply);
    if (call.partner.said.ask !== askOf('put bundle') || terms.initialMark > 0)
      throw unsupported('carry a bundle');
    return Promise.resolve({ terms, go, work: workFor(terms) });
  };
  const { control } = call.settings;
  const { error } = await call.exchange({ offer, accept, control, meter: new Meter() });
  if (error) throw error;
}
