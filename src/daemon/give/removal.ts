/** The modes in which Q lets go of a file or job once it has given it. */
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { assertRemovable } from '../../store/commit/rights.js';
import { assertAsSent, notAsSent } from '../../store/facts.js';
import type { Entry } from '../../store/filestore.js';
import type { FileFacts } from '../../store/host.js';
import { Taking, type Taker } from '../../store/taking.js';
import type { Partner } from '../partners/partner.js';
import { nameOf, type Request } from '../request.js';
import type { Selection } from './selection.js';

/** One call's hold on the file that it is taking away. */
export class Removal {
  /** The caller may have some or all of the file, so its claim must outlast this call. */
  mayReturn: boolean;

  private constructor(
    private readonly request: Request,
    private readonly selection: Selection,
    readonly taker: Taker,
    readonly taking: Taking,
  ) {
    this.mayReturn = taking.isRenewed;
  }

  /** Claims the first file or job that fits, and that nobody else is taking. */
  static async claim(
    request: Request,
    partner: Partner,
    selection: Selection,
  ): Promise<{ entry: Entry; removal: Removal }> {
    const taker = partner.taker();
    const begin = (path: string): Promise<Removal | undefined> =>
      Removal.#begin(request, selection, taker, path, partner.keepsClaims);
    if (taker.hasFile) return Removal.#reclaim(request, selection, begin);
    const candidates = selection.candidates();
    const { disk } = request.site.host;
    let isContested = false;
    let denial: NiftpError | undefined;
    let next;
    while (!(next = await candidates.next()).done) {
      const entry = next.value;
      const { path, facts } = entry.link ?? entry;
      // A file that could not be removed afterwards is not given at all.
      const refusal = await assertRemovable(disk, path, facts).then(() => undefined, toNiftpError);
      denial ??= refusal;
      if (refusal) continue;
      const removal = await begin(path);
      if (removal && (await disk.facts(entry.path))) return { entry, removal };
      isContested ||= !removal;
    }
    if (!isContested) throw denial ?? next.value;
    throw new NiftpError('UNAVAILABLE', `another caller is taking the ${selection.noun} away`);
  }

  /** For a caller who has the file, and does not know whether Q heard so. */
  static async #reclaim(
    request: Request,
    selection: Selection,
    begin: (path: string) => Promise<Removal | undefined>,
  ): Promise<{ entry: Entry; removal: Removal }> {
    const { site, answer } = request;
    const name = nameOf(answer) ?? '';
    const place = await selection.find(name);
    const removal = await begin((place.link ?? place).path);
    const facts = await site.host.disk.facts(place.path);
    if (removal && facts) return { entry: { ...place, name, facts }, removal };
    throw removal?.lostRace(undefined) ?? new NiftpError('NOT_FOUND', 'there is no such file');
  }

  static async #begin(
    request: Request,
    selection: Selection,
    taker: Taker,
    path: string,
    keepsClaim: boolean,
  ): Promise<Removal | undefined> {
    const { site, caller, cleanups, said } = request;
    // An elder call in this daemon is ended first, so that it can save its work.
    const activity = `${path} ${said.keeps ? taker.id : taker.alias}`;
    if (said.keeps || taker.goesByAlias || !site.activities.has(activity))
      cleanups.add(await site.activities.enter(activity, caller));
    const taking = await Taking.begin(site.host, path, taker, site.expiry);
    const removal = taking && new Removal(request, selection, taker, taking);
    if (removal) cleanups.add(() => taking.end(removal.mayReturn && keepsClaim));
    return removal;
  }

  /** The refusal for a caller who has a file that is no longer there, unless it removed it itself. */
  lostRace(now: FileFacts | undefined): NiftpError | undefined {
    if (!this.taker.hasFile || !this.taking.isRenewed) return undefined;
    // Any other caller would only ask again and again.
    this.mayReturn = this.request.said.keeps ?? false;
    return notAsSent(now);
  }

  /** Of a symbolic link it is the link that goes, as with `rm`. */
  async remove({ name, path, link, facts: sent }: Entry): Promise<void> {
    const { disk } = this.request.site.host;
    try {
      await this.taking.remove(async (named) => {
        assertAsSent(link?.facts ?? sent, named);
        if (link) assertAsSent(sent, await disk.facts(path));
      });
    } catch (thrown) {
      const error = toNiftpError(thrown);
      // Nobody else has had the file, so there is nothing for the claim to tell.
      if (error.code === 'ACCESS_DENIED') this.mayReturn = false;
      throw error;
    }
    await this.selection.afterRemoval?.(name);
  }
}
