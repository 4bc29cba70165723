/** Q sends several small files in one transfer. It leaves out any that P must ask for by itself. */
import { bestEffort } from '../../common/errors.js';
import { memorySource } from '../../content/source.js';
import { LARGEST_BUNDLE, roomFor, writeBundle, type BundleEntry } from '../../extensions/bundle.js';
import { stampOf } from '../../store/facts.js';
import type { Place } from '../../store/paths.js';
import { hasRemainders, lineageOf } from '../../store/remainder.js';
import { readSmall } from '../../store/small-files.js';
import { planFresh } from '../give/plan.js';
import type { Partner } from '../partners/partner.js';
import type { Plan, Request } from '../request.js';
import { passwordTest, recheck } from '../selection.js';

export async function planBundleGive(
  request: Request,
  partner: Partner,
  names: string[],
): Promise<Plan> {
  const entries = await readEntries(request, names);
  return {
    ...(await planFresh(request, partner, '', memorySource(writeBundle(entries)))),
    itemise: (error) =>
      entries.map(({ name, bytes }) => ({ file: name, bytes: bytes.length, error })),
  };
}

async function readEntries(request: Request, names: string[]): Promise<BundleEntry[]> {
  const entries: BundleEntry[] = [];
  const hasPassword = passwordTest(request);
  const mayBeRemainder = await hasRemainders(request.site);
  let room = LARGEST_BUNDLE;
  for (const name of names) {
    // Each is found just before it is opened, as a link may take its directory's name meanwhile.
    const place = await bestEffort(request.filestore.resolveAtOnce(name));
    if (!place?.facts || (await hasPassword(place))) continue;
    if (mayBeRemainder && (await bestEffort(lineageOf(request.site, place.path, place.facts))))
      continue;
    const entry = await bestEffort(readEntry(request, name, place, room - roomFor(name, 0)));
    if (!entry) continue;
    entries.push(entry);
    room -= roomFor(name, entry.bytes.length);
  }
  return entries;
}

async function readEntry(
  request: Request,
  name: string,
  { path, facts }: Place,
  most: number,
): Promise<BundleEntry | undefined> {
  const file = facts?.kind === 'file' ? await readSmall(request.site.host, path, most) : undefined;
  if (!file) return undefined;
  if (file.facts.identity !== facts?.identity) await recheck(request, path, file.facts);
  return { name, ...stampOf(file.facts), bytes: file.bytes };
}
