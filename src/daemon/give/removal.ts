/** The modes in which Q lets go of a file or job once it has given it. */
import { join } from 'node:path';
import { isJob } from '../../attributes/modes.js';
import { ALL_THERE, Attribute } from '../../attributes/table.js';
import { shortHash } from '../../common/bytes.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import { isUnchanged } from '../../store/facts.js';
import type { Entry } from '../../store/filestore.js';
import type { FileFacts } from '../../store/host.js';
import { Taking, type Taker } from '../../store/taking.js';
import { jobQueueOf, noJob, waitingJobs } from '../jobs/selection.js';
import { askedMark, nameOf, type Request } from '../request.js';
import { findNamed, isChosenByQ, noMatch, selectableFiles, selectFile } from '../selection.js';

/** One call's hold on the file that it is taking away. */
export class Removal {
  /** The caller may have some or all of the file, so its claim must outlast this call. */
  mayReturn: boolean;

  private constructor(
    private readonly request: Request,
    readonly taker: Taker,
    readonly taking: Taking,
  ) {
    this.mayReturn = taking.isRenewed;
  }

  /** Claims the first file or job that fits, and that nobody else is taking. */
  static async claim(request: Request): Promise<{ entry: Entry; removal: Removal }> {
    const taker = takerOf(request);
    if (taker.hasFile) return Removal.#reclaim(request, taker);
    const { candidates, noneLeft } = await candidatesFor(request);
    let isContested = false;
    for (const entry of candidates) {
      const removal = await Removal.#begin(request, taker, (entry.link ?? entry).path);
      if (removal && (await request.site.host.disk.facts(entry.path))) return { entry, removal };
      isContested ||= !removal;
    }
    if (!isContested) throw noneLeft;
    const what = isJob(request.mode) ? 'job' : 'file';
    throw new NiftpError('UNAVAILABLE', `another caller is taking the ${what} away`);
  }

  /** For a caller who has the file, and does not know whether Q heard so. */
  static async #reclaim(
    request: Request,
    taker: Taker,
  ): Promise<{ entry: Entry; removal: Removal }> {
    const { site, identity, answer, mode } = request;
    const name = nameOf(answer) ?? '';
    let place: Omit<Entry, 'facts' | 'name'>;
    if (!isJob(mode)) place = await findNamed(request, name);
    else if (!/^\w[\w.-]*$/.test(name)) throw noJob(request, []);
    else place = { path: join(site.spool.directory(identity.user, jobQueueOf(request)), name) };
    const removal = await Removal.#begin(request, taker, (place.link ?? place).path);
    const facts = await site.host.disk.facts(place.path);
    if (removal && facts) return { entry: { ...place, name, facts }, removal };
    throw removal?.lostRace(undefined) ?? new NiftpError('NOT_FOUND', 'there is no such file');
  }

  static async #begin(request: Request, taker: Taker, path: string): Promise<Removal | undefined> {
    const { site, caller, cleanups, extension } = request;
    // An elder call in this daemon is ended first, so that it can save its work.
    const activity = `${path} ${extension?.keeps ? taker.id : taker.alias}`;
    if (extension?.keeps || taker.goesByAlias || !site.activities.has(activity))
      cleanups.add(await site.activities.enter(activity, caller));
    const taking = await Taking.begin(site.host, path, taker, site.expiry);
    const removal = taking && new Removal(request, taker, taking);
    if (removal) cleanups.add(() => taking.end(removal.mayReturn && extension !== undefined));
    return removal;
  }

  /** The refusal for a caller who has a file that is no longer there, unless it removed it itself. */
  lostRace(now: FileFacts | undefined): NiftpError | undefined {
    if (!this.taker.hasFile || !this.taking.isRenewed) return undefined;
    // Any other caller would only ask again and again.
    this.mayReturn = this.request.extension?.keeps ?? false;
    return notAsSent(now);
  }

  /** Of a symbolic link it is the link that goes, as with `rm`. */
  async remove({ path, link, facts: sent }: Entry): Promise<void> {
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
  }
}

export function assertAsSent(sent: FileFacts, now: FileFacts | undefined): void {
  if (!now || !isUnchanged(sent, now)) throw notAsSent(now);
}

function notAsSent(now: FileFacts | undefined): NiftpError {
  const message = now
    ? 'the file changed after it was sent'
    : 'another caller or program took it away first';
  return new NiftpError('SOURCE_CHANGED', message, { retryable: false });
}

function takerOf(request: Request): Taker {
  const { site, caller, identity, mode, answer, extension } = request;
  const transferId = answer.values.get(Attribute.transferId);
  const alias = shortHash(identity.user, mode, transferId, extension ? '' : caller.address);
  const mark = askedMark(request);
  // Another program's retry may begin afresh, but only where that cannot lose what it has cut off.
  const isRetry = mark !== undefined || (!extension && transferId && mode !== 'destructive-read');
  return {
    id: shortHash(identity.user, mode, extension?.id ?? site.host.random()),
    alias,
    goesByAlias: !extension?.keeps && Boolean(isRetry),
    hasFile: mark === ALL_THERE,
  };
}

async function candidatesFor(
  request: Request,
): Promise<{ candidates: Entry[]; noneLeft: NiftpError }> {
  if (isJob(request.mode)) {
    const { jobs, unfinished } = await waitingJobs(request);
    return { candidates: jobs, noneLeft: noJob(request, unfinished) };
  }
  if (isChosenByQ(request))
    return { candidates: await selectableFiles(request), noneLeft: noMatch() };
  const noneLeft = new NiftpError('NOT_FOUND', 'there is no such file');
  return { candidates: [await selectFile(request)], noneLeft };
}
