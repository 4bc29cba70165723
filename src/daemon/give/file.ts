/** The giving of one file or job: where it begins, and what becomes of it afterwards. */
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { contentUnder, has, spacingUnder, type Terms } from '../../attributes/terms.js';
import { bestEffort, NiftpError } from '../../common/errors.js';
import { Packer } from '../../content/packer.js';
import { sourceFrom, tailSource, type Source } from '../../content/source.js';
import type { Work } from '../../session/work.js';
import { fingerprintOf, isUnchanged, stampOf } from '../../store/facts.js';
import { FileSource } from '../../store/file-source.js';
import type { Entry } from '../../store/filestore.js';
import type { Partner } from '../partners/partner.js';
import { askedMark, type Plan, type Request } from '../request.js';
import { describeFile } from '../selection.js';
import {
  forgetLineage,
  keepRemainder,
  lineageOf,
  wholeOf,
  type Lineage,
} from '../../store/remainder.js';
import type { Removal } from './removal.js';
import { settleGive, surveyFor } from './terms.js';

export async function planFile(
  request: Request,
  partner: Partner,
  entry: Entry,
  file: FileSource,
  removal: Removal | undefined,
): Promise<Plan> {
  const { site, answer, said, mode, cleanups } = request;
  const { name, path, facts } = entry;
  const lineage = await resumedLineage(request, entry, removal);
  const from = mode === 'read' ? said.from : undefined;
  const wanted = from ? sourceFrom(file, from) : file;
  let { terms, found } = await settleGive(request, partner, wanted, lineage);
  const whole = lineage ?? wholeOf(fingerprintOf(facts), facts.size, found);
  const spacing = spacingUnder(terms, whole.fileSize, said.spacing ?? site.markSpacing);
  const contentOf = async (source: Source): Promise<Source> => {
    const content = await contentUnder(terms, source, found);
    return lineage ? tailSource(content, lineage.first) : content;
  };
  const packer = new Packer(await contentOf(wanted), terms.form, spacing);

  const earlier = await partner.recallGive(path, terms);
  const isSameFile = earlier.source === whole.source;
  const lost = !isSameFile && removal?.lostRace(facts);
  if (lost) throw lost;
  const asked = askedMark(request);
  const isInFile = has(terms, 'resume') && (asked ?? 0) <= (whole.size ?? 0) / packer.spacing;
  let mark = asked ?? 0;
  if (asked !== undefined && !(isSameFile && (asked === ALL_THERE || isInFile))) {
    if (lineage) throw answer.refusal(Attribute.initialMark, lineage.mark);
    mark = partner.startAfresh();
  }
  const ready = partner.keepsClaims ? removal?.taking.secure() : earlier.remember(whole.source);
  const readiness = bestEffort(ready);
  cleanups.add(() => readiness);
  answer.state(Attribute.initialMark, mark);
  describeFile(answer, name, whole.fileSize);
  if (answer.edition.volunteersFileSize) answer.quote(Attribute.fileSize);
  const stamp = said.stamp && stampOf(facts);
  partner.reply({ source: whole.source, size: whole.size, sha256: whole.digest, from, ...stamp });

  let acknowledged = mark === ALL_THERE ? 0 : mark;
  const work = { packer, ready, onAcknowledged: (latest: number) => (acknowledged = latest) };

  async function recode(narrowed: Terms): Promise<Work> {
    [terms, found] = [narrowed, await surveyFor(request, partner, narrowed.form, wanted)];
    return { ...work, packer: new Packer(await contentOf(wanted), terms.form, spacing) };
  }

  async function cutOff(removal: Removal): Promise<void> {
    // Opened again, since a read of the transfer's own source may still be under way.
    const again = await FileSource.open(site.host.disk, path);
    cleanups.add(() => again.close());
    if (!isUnchanged(facts, again.facts)) return;
    const content = await contentOf(again);
    const first = await new Packer(content, terms.form, spacing).locate(acknowledged);
    const keeper = said.keeps ? removal.taker.id : undefined;
    removal.mayReturn ||= keeper !== undefined;
    const rest = { ...whole, mark: acknowledged, first, keeper };
    await keepRemainder(site, removal.taking, entry, content, rest);
  }

  return {
    terms: { ...terms, initialMark: mark },
    work: mark === ALL_THERE ? undefined : work,
    // What is left of a destructive read, like a digest, holds for one code only.
    recode: mode === 'destructive-read' || said.verify ? undefined : recode,
    file: name,
    async conclude({ error, confirmed, allSent }) {
      if (confirmed) await earlier.forget();
      if (!removal) return;
      removal.mayReturn ||= allSent;
      if (confirmed && !error) {
        await removal.remove(entry);
        await partner.afterRemoval?.();

        if (mode === 'destructive-read') await bestEffort(forgetLineage(site, path));
        return;
      }
      // A link's file is not the caller's to cut, and a copy that failed its check is not to be trusted.
      const mayCut = mode === 'destructive-read' && !entry.link && error?.code !== 'VERIFY_FAILED';
      if (mayCut && acknowledged > (lineage?.mark ?? 0)) await cutOff(removal);
    },
  };
}

/** The earlier part of this file's story, if P is going on with a destructive read of it. */
async function resumedLineage(
  request: Request,
  { path, facts }: Entry,
  removal: Removal | undefined,
): Promise<Lineage | undefined> {
  const { site, mode, said, answer } = request;
  const lineage = await bestEffort(lineageOf(site, path, facts));
  if (!lineage) return undefined;
  const { keeper, source, mark } = lineage;
  const asked = mode === 'destructive-read' ? askedMark(request) : undefined;
  const goesOn = asked && (said.source ?? source) === source;
  const isKeeper = goesOn && keeper === removal?.taker.id;
  if (keeper && !isKeeper && removal?.taking.wasClaimedBy(keeper) && !removal.taker.hasFile) {
    const message =
      'only the end of the file is left, from a destructive read that is not finished';
    const wayOut = 'run that again, or fetch the end with a plain get';
    throw new NiftpError('UNAVAILABLE', message, { wayOut });
  }
  // In a tree nobody would see the warning, and the remainder could replace a whole copy.
  if (!goesOn && said.listed !== undefined)
    throw new NiftpError('WRONG_TYPE', 'this is only what a destructive read left of the file', {
      wayOut: 'finish that read, or fetch the file by its name',
    });
  if (!goesOn) {
    answer.quote(Attribute.monitorMessage, 'this is only what a destructive read left of the file');
    return undefined;
  }
  if (asked >= mark) return lineage;
  throw answer.refusal(Attribute.initialMark, mark);
}
