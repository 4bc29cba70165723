/**
 * Makes a small put land exactly once. If the client misses the last acknowledgement it sends the file
 * again, and storing that would undo whatever another caller has done to the file in between. A large
 * put is protected by the journal of its partial file. A small one has no journal, so it has this.
 *
 * The first attempt, which may be a bundle, lists its files in a note before it commits any, and adds
 * a line as each commit ends. A retry is always of a single file, and keeps a note of its own. Each
 * reads the other's note while it holds the file's lock, so only one of them can store the file.
 */
import { dirname, join, relative } from 'node:path';
import { shortHash } from '../../common/bytes.js';
import { bestEffort, NiftpError, unless } from '../../common/errors.js';
import type { Closing } from '../../session/closing.js';
import type { ChangeHooks } from '../../store/commit/change.js';
import { portableVersionOf } from '../../store/facts.js';
import type { Host } from '../../store/host.js';
import { betweenChanges } from '../../store/name-lock.js';
import { BRIEF } from '../../store/ownership.js';
import type { Request } from '../request.js';
import type { Site } from '../site.js';

/** A file that an attempt is about to commit. */
interface Intent {
  /** As the client gave it, since a path may differ between daemons that share a volume. */
  name: string;
  /** The temporary name of the new content, relative to the file's directory, and its version. */
  staged: string;
  version: string;
  /** The version of the file that was there, if there was one. */
  replaces: string | undefined;
}

type Note = [{ files: Intent[] }?, ...{ index: number; isStored: boolean }[]];

export class PutReceipt {
  readonly #firstKey: string;
  /** The files in this attempt's note, with the path at which each is staged. */
  #intents: { name: string; staged: string }[] = [];
  #mayHaveStored = false;

  private constructor(
    private readonly site: Site,
    key: string,
    private readonly isRetry: boolean,
  ) {
    this.#firstKey = `${BRIEF}put-${key}`;
  }

  /** Undefined unless the client has asked for one. */
  static of({ site, identity, said }: Request): PutReceipt | undefined {
    if (said.receipt === undefined) return undefined;
    return new PutReceipt(site, shortHash(identity.user, said.receipt), said.again ?? false);
  }

  /** Whether an earlier attempt has stored the file. It throws if a crash has made that unknowable. */
  async wasStored(name: string, path: string): Promise<boolean> {
    if (!this.isRetry) return false;
    return betweenChanges(this.site.host, path, () => this.#wasStored(name, path));
  }

  /** Notes these files durably. Where no note can be kept they are still stored, without its protection. */
  async expect(files: { name: string; path: string; staged: string }[]): Promise<void> {
    const { host, notes } = this.site;
    const write = async (): Promise<void> => {
      const intents: Intent[] = [];
      for (const { name, path, staged } of files) {
        const [version = '', replaces] = [
          await versionAt(host, staged),
          await versionAt(host, path),
        ];
        intents.push({ name, staged: relative(dirname(path), staged), version, replaces });
      }
      await notes.put(this.#keyFor(files[0]?.name ?? ''), { files: intents });
      this.#intents = files;
    };
    await bestEffort(write());
  }

  /** The receipt's part in the commit of one file. */
  hooksFor(name: string, path: string): ChangeHooks {
    const { host } = this.site;
    return {
      check: async () => {
        const isTakenOver = this.isRetry
          ? await this.#wasStored(name, path)
          : await this.site.notes.has(this.#retryKey(name));
        if (isTakenOver) throw new NiftpError('UNAVAILABLE', 'another call took the transfer over');
      },
      onChanged: () => this.#noteResult(name, true),
      onFailed: async () => {
        const staged = this.#intents.find((one) => one.name === name)?.staged;
        if (!staged) return;
        // If the staged file cannot be seen, it may or may not have got its name. No result is noted
        // then, and a retry judges by the file itself, as it does after a crash.
        if (await bestEffort(host.disk.facts(staged))) await this.#noteResult(name, false);
        else this.#mayHaveStored = true;
      },
    };
  }

  /**
   * Removes the note once the client has confirmed the result. After a retry the notes are left to expire
   * in a day, since an earlier call may yet arrive.
   */
  async conclude({ confirmed, error }: Closing): Promise<void> {
    const isNeeded = this.#mayHaveStored && !(confirmed && !error);
    if (this.#intents.length > 0 && !this.isRetry && !isNeeded)
      await bestEffort(this.site.notes.remove(this.#firstKey));
  }

  async #noteResult(name: string, isStored: boolean): Promise<void> {
    const index = this.#intents.findIndex((one) => one.name === name);
    this.#mayHaveStored ||= isStored;
    if (index >= 0) await bestEffort(this.site.notes.add(this.#keyFor(name), { index, isStored }));
  }

  /** This needs the file's lock. */
  async #wasStored(name: string, path: string): Promise<boolean> {
    // A retry writes its note only after finding that the first attempt has not stored the file.
    for (const key of [this.#retryKey(name), this.#firstKey]) {
      const note = (await unless(this.site.notes.entries(key), 'EACCES')) ?? [];
      const [{ files } = { files: [] }, ...results] = note as Note;
      const index = files.findIndex((one) => one.name === name);
      const intent = files[index];
      if (!intent) continue;
      const result = results.find((one) => one.index === index);
      return result?.isStored ?? this.#showsStored(intent, path);
    }
    return false;
  }

  /** For an attempt that has noted no result, because it is still on its way or has crashed. */
  async #showsStored({ staged, version, replaces }: Intent, path: string): Promise<boolean> {
    const { host } = this.site;
    const now = await versionAt(host, path);
    if (now === version) {
      // The earlier attempt has renamed the file, but may have stopped before it flushed the directory.
      await host.disk.flushDirectory(dirname(path));
      return true;
    }
    if (now === replaces || (await host.disk.facts(join(dirname(path), staged)))) return false;
    throw new NiftpError(
      'OUTCOME_UNKNOWN',
      'the daemon stopped just as it was storing the file, and the file has changed since',
    );
  }

  #keyFor(name: string): string {
    return this.isRetry ? this.#retryKey(name) : this.#firstKey;
  }

  #retryKey(name: string): string {
    return `${this.#firstKey}-${shortHash(name)}`;
  }
}

async function versionAt({ disk }: Host, path: string): Promise<string | undefined> {
  const facts = await disk.facts(path);
  return facts && portableVersionOf(facts);
}
