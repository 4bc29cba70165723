/** Q sends several small files in one transfer. It leaves out any that P must ask for by itself. */
import { LARGEST_BUNDLE, readNames, roomFor, type Member } from '../../attributes/bundle.js';
import { joinPieces } from '../../attributes/long-names.js';
import { Attribute } from '../../attributes/table.js';
import { bestEffort } from '../../common/errors.js';
import { stampOf } from '../../store/facts.js';
import type { Place } from '../../store/paths.js';
import { readSmall } from '../../store/small-files.js';
import type { Request } from '../request.js';
import { passwordTest, recheck } from '../selection.js';

export async function gatherMembers(request: Request): Promise<Member[]> {
  const members: Member[] = [];
  const hasPassword = passwordTest(request);
  let room = LARGEST_BUNDLE;
  for (const name of readNames(joinPieces(request.answer.parameters, Attribute.secondName) ?? '')) {
    // Each is found just before it is opened, as a link may take its directory's name meanwhile.
    const place = await bestEffort(request.filestore.resolveAtOnce(name));
    if (!place || (await hasPassword(place))) continue;
    const member = await bestEffort(readMember(request, name, place, room - roomFor(name, 0)));
    if (!member) continue;
    members.push(member);
    room -= roomFor(name, member.bytes.length);
  }
  return members;
}

async function readMember(
  request: Request,
  name: string,
  { path, facts }: Place,
  most: number,
): Promise<Member | undefined> {
  const file = facts?.kind === 'file' ? await readSmall(request.site.host, path, most) : undefined;
  if (!file) return undefined;
  if (file.facts.identity !== facts?.identity) await recheck(request, path, file.facts);
  return { name, ...stampOf(file.facts), bytes: file.bytes };
}
