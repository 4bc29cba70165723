import { createHmac, randomBytes } from 'node:crypto';
import { NiftpError, unless } from '../../common/errors.js';
import { sleep, unlessAborted } from '../../session/waiting.js';
import { FileSet } from '../../store/file-set.js';
import type { Host } from '../../store/host.js';
import { absolutePath, type Place } from '../../store/paths.js';
import type { Caller } from '../activities.js';
import type { Credentials, Gate, Identity } from '../site.js';
import { DECOY_HASH, passwordMatches } from './passwords.js';

export interface User {
  /** An scrypt hash. */
  password: string;
  /** What the user sees in place of the served directory; relative to that. */
  directory?: string | undefined;
  readOnly?: boolean | undefined;
}

export interface Account {
  password?: string | undefined;
  /** Only these users may quote it. */
  users?: string[] | undefined;
  /** It has no money left. */
  closed?: boolean | undefined;
}

export interface GateSetting {
  host: Host;
  root: string;
  /** Undefined lets everyone in as a caller without a name. */
  users: Map<string, User> | undefined;
  /** What callers without a name may do. */
  anonymous: 'none' | 'read' | 'write';
  accounts: Map<string, Account>;
  /** By real path. */
  filePasswords: Map<string, string>;
}

const FIRST_DELAY = 250;
const LONGEST_DELAY = 8000;
/** An address's failures are forgotten after this long without another. */
const MEMORY = 10 * 60 * 1000;
/** An address counts as failing until this long after its delay has run out. */
const JUST_NOW = 100;
const MOST_REMEMBERED = 10_000;

export class PasswordGate implements Gate {
  users: GateSetting['users'];
  readonly #failures = new Map<string, { count: number; until: number }>();
  /** The checks in progress for each address: guesses made side by side still go one by one. */
  readonly #queues = new Map<string, { last: Promise<void>; waiting: Set<Caller> }>();
  /** Keyed digests of passwords that were right, so that scrypt runs once and not for each file. */
  readonly #proven = new Set<string>();
  readonly #secret = randomBytes(32);

  constructor(private readonly setting: GateSetting) {
    this.users = setting.users;
  }

  async admit(credentials: Credentials, caller: Caller): Promise<Identity> {
    const identity = await this.#identify(credentials, caller);
    await this.#checkAccount(credentials, identity, caller);
    return identity;
  }

  lockedFiles(): FileSet {
    return new FileSet(this.setting.host.disk, [...this.setting.filePasswords.keys()]);
  }

  async unlock(place: Place, filePassword: string | undefined, caller: Caller): Promise<void> {
    const stored = this.setting.filePasswords.get((await this.lockedFiles().find(place)) ?? '');
    if (stored === undefined) return;
    if (await this.#isRight(filePassword, stored, caller)) return;
    const message = 'the file password is missing or wrong';
    throw new NiftpError('ACCESS_DENIED', message, { reason: 'file-password' });
  }

  async #identify({ user: name, password }: Credentials, caller: Caller): Promise<Identity> {
    const { root, anonymous, host } = this.setting;
    if (!this.users || name === undefined) {
      if (anonymous === 'none') throw new NiftpError('USER_UNKNOWN', 'a user name is needed there');
      const reason = this.users
        ? 'a caller without a name may only read'
        : 'the daemon was started without --write';
      return {
        user: undefined,
        directory: root,
        whyReadOnly: anonymous === 'write' ? undefined : reason,
      };
    }
    const user = this.users.get(name);
    if (!(await this.#isRight(password, user?.password ?? DECOY_HASH, caller)))
      throw new NiftpError('BAD_PASSWORD', 'the user name or password is wrong');
    const directory = await unless(
      host.disk.realPath(absolutePath(user?.directory ?? '.', root)),
      'ENOENT',
    );
    if (!user || !directory)
      throw new NiftpError(
        'FILESTORE_ERROR',
        "this user's directory does not exist; the daemon's operator must make it",
      );
    return {
      user: name,
      directory,
      whyReadOnly: user.readOnly ? 'this user may only read' : undefined,
    };
  }

  async #checkAccount(
    { account: name, accountPassword }: Credentials,
    { user }: Identity,
    caller: Caller,
  ): Promise<void> {
    if (name === undefined) return;
    const { accounts } = this.setting;
    // With no accounts set up there is nothing to charge, and the name is only logged.
    if (accounts.size === 0) return;
    const account = accounts.get(name);
    if (!account || (account.users && !account.users.includes(user ?? ''))) {
      throw new NiftpError('ACCOUNT_UNKNOWN', 'the account is unknown');
    }
    const stored = account.password;
    if (stored !== undefined && !(await this.#isRight(accountPassword, stored, caller)))
      throw new NiftpError('BAD_ACCOUNT_PASSWORD', 'the account password is missing or wrong');
    if (account.closed) throw new NiftpError('NO_CREDIT', 'the account has no money left');
  }

  async #isRight(password: string | undefined, stored: string, caller: Caller): Promise<boolean> {
    const { address, signal } = caller;
    const queue = this.#queues.get(address) ?? {
      last: Promise.resolve(),
      waiting: new Set<Caller>(),
    };
    this.#queues.set(address, queue);
    queue.waiting.add(caller);
    if (this.#owedBy(address) > 0) caller.watch?.();
    const turn = queue.last.then(() => this.#judge(password ?? '', stored, caller));
    queue.last = turn.then(() => {
      queue.waiting.delete(caller);
      if (queue.waiting.size === 0) this.#queues.delete(address);
    });
    // A caller who has hung up gives its place back without waiting for its turn.
    return (await unlessAborted(turn, signal)) ?? false;
  }

  async #judge(password: string, stored: string, caller: Caller): Promise<boolean> {
    const { address, signal } = caller;
    const { clock } = this.setting.host;
    // A caller who hung up on its delay has left the rest for the next from that address.
    const owed = this.#owedBy(address);
    if (owed > 0) await sleep(clock, owed, signal);
    if (signal.aborted) return false;
    // Its hang-up may lie unread behind what it has said, so it must not hold up those who wait.
    if (this.#isHoldingUpOthers(caller)) return false;
    const proof = createHmac('sha256', this.#secret).update(`${stored}\0${password}`).digest('hex');
    if (this.#proven.has(proof) || (await passwordMatches(password, stored).catch(() => false))) {
      this.#proven.add(proof);
      return true;
    }
    const delay = this.#noteFailure(address);
    for (const waiting of this.#queues.get(address)?.waiting ?? []) waiting.watch?.();
    await sleep(clock, delay, signal);
    return false;
  }

  #isHoldingUpOthers(caller: Caller): boolean {
    const others = [...(this.#queues.get(caller.address)?.waiting ?? [])].filter(
      (one) => one !== caller,
    );
    if (this.#owedBy(caller.address) <= -JUST_NOW || !caller.watch?.()) return false;
    return others.some((one) => !one.signal.aborted && !one.watch?.());
  }

  #owedBy(address: string): number {
    return (this.#failures.get(address)?.until ?? -Infinity) - this.setting.host.clock.now();
  }

  /** Gives the delay, which doubles with each failure. */
  #noteFailure(address: string): number {
    const now = this.setting.host.clock.now();
    const earlier = this.#failures.get(address);
    const count = earlier && now - earlier.until < MEMORY ? earlier.count + 1 : 0;
    const delay = Math.min(FIRST_DELAY * 2 ** count, LONGEST_DELAY);
    this.#failures.delete(address);
    this.#failures.set(address, { count, until: now + delay });
    const [oldest = ''] = this.#failures.keys();
    if (this.#failures.size > MOST_REMEMBERED) this.#failures.delete(oldest);
    return delay;
  }
}
