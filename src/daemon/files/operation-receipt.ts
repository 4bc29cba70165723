import { shortHash } from '../../common/bytes.js';
import { bestEffort, NiftpError, toNiftpError } from '../../common/errors.js';
import type { ChangeHooks } from '../../store/commit/change.js';
import { inodeOf, portableVersionOf } from '../../store/facts.js';
import type { FileFacts } from '../../store/host.js';
import { BRIEF } from '../../store/ownership.js';
import type { Request } from '../request.js';

interface Note {
  /** The file as it was just before the change. */
  before?: string;
  inode?: string | undefined;
  isDone?: boolean;
}

/** Thrown through `changeFile`, so that nothing is changed a second time. */
export class AlreadyDone extends Error {}

const describe = (facts: FileFacts | undefined): string =>
  facts ? `${portableVersionOf(facts)}-${facts.changed}` : 'absent';

/** Notes an operation before and after, so that a caller who missed the answer can be told it again. */
export class Receipt {
  readonly #key: string;

  /** After a crash between the two notes, `isEvident` says whether the disk shows the work done. */
  constructor(
    private readonly request: Pick<Request, 'site' | 'identity' | 'said'>,
    private readonly isEvident: (inode: string | undefined) => Promise<boolean>,
  ) {
    this.#key = `${BRIEF}operation-${shortHash(request.identity.user, request.said.id)}`;
  }

  readonly hooks: ChangeHooks = {
    check: (now) => this.#assertNotDone(now),
    onAllowed: (now) => this.#recordIntent(now),
    onChanged: () => this.#recordDone(),
  };

  async #assertNotDone(now: FileFacts | undefined): Promise<void> {
    const note = await this.request.site.notes.get<Note>(this.#key);
    if (!note || note.before === describe(now)) return;
    if (note.isDone || (await this.isEvident(note.inode))) throw new AlreadyDone();
    throw new NiftpError('OUTCOME_UNKNOWN', 'the daemon stopped just as it was doing that', {
      wayOut: 'look before you try again',
    });
  }

  async #recordIntent(now: FileFacts | undefined): Promise<void> {
    const note: Note = { before: describe(now), inode: now && inodeOf(now) };
    await this.request.site.notes.put(this.#key, note).catch((error: unknown) => {
      throw toNiftpError(error).with({ reason: 'no-receipt' });
    });
  }

  async #recordDone(): Promise<void> {
    await bestEffort(this.request.site.notes.put(this.#key, { isDone: true } satisfies Note));
  }

  /** Removes the note. After a retry it is left to expire in a day, since the earlier call may yet arrive. */
  readonly forget = async (): Promise<void> => {
    if (!this.request.said.again) await bestEffort(this.request.site.notes.remove(this.#key));
  };
}
