/**
 * A caller's claim on a file or job that it is taking away. While the claim's owner is alive, no
 * other caller may take that file. A claim goes only with the removal, so one that is still there
 * tells a caller who comes back that it has not removed the file, whatever has become of it.
 */
import { basename, dirname, join } from 'node:path';
import { shortHash } from '../common/bytes.js';
import { bestEffort, NiftpError, succeeds, unless } from '../common/errors.js';
import { changeFile } from './commit/change-file.js';
import type { Change } from './commit/change.js';
import { namesIn } from './directories.js';
import { using, type FileFacts, type Host } from './host.js';
import { CANNOT_WRITE, holdName } from './name-lock.js';
import { Holding, isInUse, keyOf, partialArea, TAKING } from './ownership.js';
import { expire } from './state-area.js';

export interface Taker {
  /** The same in every attempt at one transfer. */
  id: string;
  /** Stands for the caller's Transfer Identifier, which other transfers may happen to have too. */
  alias: string;
  /** The alias is all that can tie this attempt to an earlier one. */
  goesByAlias: boolean;
  /** It has the whole file from an earlier attempt, and comes only to have it removed. */
  hasFile: boolean;
}

type Check = (now: FileFacts | undefined) => void | Promise<void>;

const claimsOn = (path: string): string => `${TAKING}${shortHash(basename(path))}-`;

/** Then a claim's key. The removed file rests there until its claim has gone, so both go as one. */
export const TAKEN = '.niftp-taken.';

/** Completes the removal that was made under a claim, if one was. Says whether. */
export async function finishTaking(host: Host, directory: string, key: string): Promise<boolean> {
  const { disk } = host;
  const [area, taken] = [partialArea(host, directory), join(directory, TAKEN + key)];
  if (!(await disk.facts(taken))) return false;
  await disk.flushDirectory(directory);
  // The claim may be renamed meanwhile, as its owner lets go of it.
  const findClaim = async (): Promise<string | undefined> =>
    (await namesIn(host, area)).find((name) => keyOf(name) === key);
  for (let claim; (claim = await findClaim());) await disk.remove(join(area, claim));
  await unless(disk.flushDirectory(area), 'ENOENT');
  await disk.remove(taken);
  return true;
}

export async function isBeingTaken(host: Host, path: string, except?: string): Promise<boolean> {
  const area = partialArea(host, dirname(path));
  for (const name of await namesIn(host, area)) {
    const isRival = name.startsWith(claimsOn(path)) && name !== except;
    if (isRival && (await isInUse(host, join(area, name)))) return true;
  }
  return false;
}

export class Taking {
  /** An earlier attempt made the claim, and did not remove the file. */
  isRenewed = false;

  readonly #area: string;
  #claim: Holding | undefined;
  #claims: string[] = [];

  private constructor(
    private readonly host: Host,
    private readonly path: string,
  ) {
    this.#area = partialArea(host, dirname(path));
  }

  /** Undefined if another caller is taking the file. */
  static async begin(
    host: Host,
    path: string,
    taker: Taker,
    expiry: number,
  ): Promise<Taking | undefined> {
    const taking = new Taking(host, path);
    try {
      // Where nothing can be written the file still goes, and then its removal shows who won.
      const claiming = holdName(host, path, () => taking.#stake(taker, expiry));
      if ((await unless(claiming, ...CANNOT_WRITE)) !== false) return taking;
    } catch (error) {
      await taking.end(true);
      throw error;
    }
    return undefined;
  }

  /** Whether the taker with this id has claimed the file, and not yet removed it. */
  wasClaimedBy(id: string): boolean {
    return this.#claims.some((name) => name.startsWith(`${claimsOn(this.path)}${id}-`));
  }

  async secure(): Promise<void> {
    if (!this.#claim) return;
    const { disk } = this.host;
    await Promise.all([this.#area, dirname(this.path)].map((one) => disk.flushDirectory(one)));
  }

  async remove(check: Check): Promise<void> {
    const { host, path } = this;
    const claim = this.#claim;
    const to = claim && join(dirname(path), TAKEN + keyOf(claim.path));
    const moving = to && this.#change({ path, how: 'move', to, check });
    if (!moving || !(await succeeds(moving, 'ENOSPC', 'EDQUOT'))) {
      await this.#change({ path, how: 'remove', check });
      return this.end(false);
    }
    this.#claim = undefined;
    await bestEffort(finishTaking(host, dirname(path), keyOf(claim.path)));
    await claim.release();
  }

  /** Puts the rest of the file in its place. */
  cutTo(staged: string, check: Check): Promise<void> {
    return this.#change({ path: this.path, how: 'replace', staged, check });
  }

  /** With `mayReturn` the claim stays, for a caller who may have some or all of the file. */
  async end(mayReturn: boolean): Promise<void> {
    const claim = this.#claim;
    this.#claim = undefined;
    if (claim && mayReturn) await claim.leave();
    else if (claim) await bestEffort(this.host.disk.remove(claim.path));
    await claim?.release();
    await bestEffort(this.host.disk.removeIfEmpty(this.#area));
  }

  #change(change: Change & { check: Check }): Promise<void> {
    const check: Check = async (now) => {
      if (this.#claim && !(await this.host.disk.facts(this.#claim.path)))
        throw new NiftpError('UNAVAILABLE', 'a later call took the transfer over');
      await change.check(now);
    };
    return changeFile(this.host, { ...change, check });
  }

  /** Says whether the taker may go ahead. */
  async #stake(taker: Taker, expiry: number): Promise<boolean> {
    const { host, path } = this;
    // Its elder may rename the claim between the look and the take-over, as it lets go.
    for (;;) {
      const earlier = await this.#findEarlier(taker, expiry);
      if (!taker.hasFile && (await isBeingTaken(host, path, earlier))) return false;
      if (taker.hasFile && !earlier) return true;
      const key = earlier ? keyOf(earlier) : `${claimsOn(path)}${taker.id}-${taker.alias}`;
      const claim = await Holding.takeIn(host, this.#area, key);
      try {
        if (!earlier) await using(host.disk.open(claim.path, 'create'), () => Promise.resolve());
        else if (!(await claim.takeOver(earlier))) continue;
        this.#claim = claim;
        this.isRenewed = earlier !== undefined;
        return true;
      } finally {
        if (!this.#claim) await claim.release();
      }
    }
  }

  async #findEarlier(
    { id, alias, goesByAlias }: Taker,
    expiry: number,
  ): Promise<string | undefined> {
    const { host, path } = this;
    const start = claimsOn(path);
    this.#claims = [];
    for (const name of await expire(host, this.#area, expiry, (one) => one.startsWith(start))) {
      if (!(await finishTaking(host, dirname(path), keyOf(name)))) this.#claims.push(name);
    }
    return this.#claims.find(
      (name) => name.startsWith(`${start}${id}-`) || (goesByAlias && name.includes(`-${alias}.`)),
    );
  }
}
