/**
 * A tree's small files go many to a transfer. That is only a short cut: a bundle is tried once, and
 * whatever it fails to deliver goes by itself, which brings the retries and the exact error.
 */
import { MARK_FACILITIES } from '../../attributes/edition.js';
import { withPieces } from '../../attributes/long-names.js';
import { Attribute } from '../../attributes/table.js';
import { markSpacing, spacingUnder, type Terms } from '../../attributes/terms.js';
import { EMPTY } from '../../common/bytes.js';
import { bestEffort, toNiftpError, unsupported } from '../../common/errors.js';
import { Packer } from '../../content/packer.js';
import { memorySource } from '../../content/source.js';
import {
  LARGEST_BUNDLE,
  MOST_ENTRIES,
  readBundle,
  roomFor,
  writeBundle,
  writeNames,
  type BundleEntry,
} from '../../extensions/bundle.js';
import { Meter } from '../../session/meter.js';
import type { Acceptance } from '../../session/p.js';
import type { Work } from '../../session/work.js';
import { stampOf } from '../../store/facts.js';
import { memorySink } from '../../store/memory-sink.js';
import { readSmall, storeSmall } from '../../store/small-files.js';
import type { Parameter } from '../../wire/level0.js';
import { agree } from '../agreement.js';
import type { Call } from '../call.js';
import { Crew, type Chore } from '../crew.js';
import { getOffer } from '../get/offer.js';
import { DEFAULT_MODE, type TransferResult } from '../options.js';
import { putOffer } from '../put/offer.js';
import { isSlow, keptOf } from '../settings.js';

/** One file of a tree, by its name at Q and its path here. */
export interface Parcel {
  name: string;
  path: string;
  size: number;
}

/** The size of each file that has been delivered. */
export type Delivered = Map<Parcel, number>;

const BUNDLE = 'bundle';
const LARGEST_MEMBER = 192 * 1024;
/** The names of a get go in its SFT, which Q limits. */
const LONGEST_NAMES = 3000;

/** A file that needs anything done to it on the way goes alone, and so does any on a slow line. */
function mayBundle({ settings, hasOperations = false }: Call): boolean {
  const { keepsTime, isText, content, verify, sparse, maxSize } = settings;
  const isPlain = !isText && content.mapping.bits === 8 && !verify && !sparse && !maxSize;
  return hasOperations && keepsTime && isPlain && !isSlow(settings);
}

/** Shares files out into bundles. Some are left in a group of one. */
export function groupsOf<File>(
  call: Call,
  files: File[],
  parcelOf: (file: File) => Omit<Parcel, 'path'>,
): File[][] {
  if (!mayBundle(call)) return files.map((file) => [file]);
  // A file that would have marks keeps them.
  const spacing = markSpacing(call.edition, LARGEST_MEMBER, call.settings.markSpacing);
  const largest = Math.min(LARGEST_MEMBER, spacing);
  const groups: File[][] = [];
  let open = { files: [] as File[], room: 0, names: 0 };
  for (const file of files) {
    const { name, size } = parcelOf(file);
    if (size > largest) {
      groups.push([file]);
      continue;
    }
    const [room, names] = [roomFor(name, size), writeNames([name]).length + 1];
    if (room > open.room || names > open.names || open.files.length === MOST_ENTRIES) {
      open = { files: [], room: LARGEST_BUNDLE, names: LONGEST_NAMES };
      groups.push(open.files);
    }
    open.files.push(file);
    open.room -= room;
    open.names -= names;
  }
  return groups;
}

export async function putBundle(call: Call, parcels: Parcel[]): Promise<Delivered> {
  const { host, settings } = call;
  const members: BundleEntry[] = [];
  const delivered: Delivered = new Map();
  for (const parcel of parcels) {
    const file = await bestEffort(readSmall(host, parcel.path, parcel.size));
    if (!file) continue;
    members.push({
      name: parcel.name,
      ...keptOf(settings, stampOf(file.facts)),
      bytes: file.bytes,
    });
    delivered.set(parcel, file.bytes.length);
  }
  await send(call, members);
  return delivered;
}

async function send(call: Call, members: BundleEntry[]): Promise<void> {
  const bundle = writeBundle(members);
  const offer = putOffer(
    call,
    { mode: DEFAULT_MODE, name: undefined, ask: BUNDLE },
    { found: { size: bundle.length }, fingerprint: () => '' },
    { id: '', transferId: undefined, mark: 0, isResumable: false },
  );
  await exchange(call, offer, (terms) => ({
    packer: new Packer(memorySource(bundle), terms.form, spacingUnder(terms, bundle.length)),
  }));
}

/** Makes or stamps directories at Q, and gives those that are known to be done. */
export async function operateInBundles<Order extends Omit<BundleEntry, 'bytes'>>(
  call: Call,
  orders: Order[],
  parallel: number | undefined,
): Promise<Order[]> {
  const done: Order[] = [];
  const choreFor = (group: Order[]): Chore => ({
    size: () => 0,
    mayHandBack: () => true,
    async run(one) {
      const members = group.map((order) => ({ ...order, bytes: EMPTY }));
      const error = await send(one, members).then(() => undefined, toNiftpError);
      if (!error) done.push(...group);
      else if (error.retryable) crew.stop(error);
    },
    fail: (error) => crew.stop(error),
  });
  const groups = groupsOf(call, orders, ({ name }) => ({ name, size: 0 }));
  const crew: Crew = new Crew(
    call,
    groups.filter(({ length }) => length > 1).map(choreFor),
    parallel,
  );
  // Whatever went wrong will meet the first directory that goes alone, and be reported there.
  await crew.run('done');
  await crew.disband();
  return done;
}

export async function getBundle(call: Call, parcels: Parcel[]): Promise<Delivered> {
  const { host, settings } = call;
  const asking = getOffer(
    call,
    { mode: 'read', name: undefined, listing: { ask: BUNDLE } },
    { heading: undefined, mark: 0, held: 0 },
    { id: '', transferId: 0, without: MARK_FACILITIES },
  );
  const offer = withPieces(
    asking,
    Attribute.secondName,
    writeNames(parcels.map(({ name }) => name)),
  );
  let members: BundleEntry[] = [];
  const sink = memorySink(LARGEST_BUNDLE, (bundle) => {
    members = readBundle(bundle);
    return Promise.resolve();
  });
  await exchange(call, offer, () => ({ sink, size: call.partner.said.size }));
  // The names in a bundle are the peer's text, so they only pick among those that were asked for.
  const files = parcels.flatMap((parcel) => {
    const member = members.find(({ name }) => name === parcel.name);
    if (!member) return [];
    const destination = {
      path: parcel.path,
      how: 'replace',
      stamp: keptOf(settings, member),
    } as const;
    return { parcel, destination, bytes: member.bytes };
  });
  const errors = await storeSmall(host, files);
  return new Map(
    files
      .filter((_file, index) => !errors[index])
      .map(({ parcel, bytes }) => [parcel, bytes.length]),
  );
}

/** For a file that has been delivered by no transfer of its own. */
export function plainResult(
  verb: 'put' | 'get',
  { name, path, size }: Parcel,
  seconds: number,
): TransferResult {
  const mode = verb === 'put' ? DEFAULT_MODE : 'read';
  return {
    mode,
    name,
    path,
    bytes: size,
    resent: 0,
    resumedAt: 0,
    attempts: 1,
    seconds,
    verified: false,
  };
}

async function exchange(
  call: Call,
  offer: Parameter[],
  workFor: (terms: Terms) => Work,
): Promise<void> {
  const accept = (reply: Parameter[]): Promise<Acceptance> => {
    const { terms, go } = agree(call, offer, reply);
    if (call.partner.said.ask !== BUNDLE || terms.initialMark > 0)
      throw unsupported('carry a bundle');
    return Promise.resolve({ terms, go, work: workFor(terms) });
  };
  const { control } = call.settings;
  const { error } = await call.exchange({ offer, accept, control, meter: new Meter() });
  if (error) throw error;
}
