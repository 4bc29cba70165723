/**
 * Receives mail. A message is accepted when it gets its name in the spool, by which time every copy is
 * staged. Whoever finds it there finishes its delivery, so a crash delivers it to all or to none.
 */
import { basename, join } from 'node:path';
import { bestEffort, NiftpError, toNiftpError, unless } from '../common/errors.js';
import { sourceFrom, type Source } from '../content/source.js';
import { BlockWriter } from '../store/block-writer.js';
import type { ChangeHooks } from '../store/commit/change.js';
import { makeDurably, namesIn } from '../store/directories.js';
import { FileSource } from '../store/file-source.js';
import { readWhole, using, type Host } from '../store/host.js';
import { holdName, settleListed } from '../store/name-lock.js';
import { Holding } from '../store/ownership.js';
import { isOwnName, TEMPORARY } from '../store/paths.js';
import { readEnvelope, refusalOf, routeOf } from './addresses.js';
import { foldersFor, publish, stage, unstage } from './maildir.js';

/** Runs the mail program with these arguments added, and gives how it ended. */
export type HandOn = (
  recipients: string[],
  input: string,
  output: string,
) => Promise<{ status?: number | undefined; problem?: string | undefined }>;

export interface PostSetting {
  domains: string[];
  /** The path of a directory of Maildirs, or a program. */
  delivery: string | HandOn;
  /** The largest message, in bytes. */
  size: number;
  recipients: number;
}

const TRY_AGAIN = 75;
const NO_SUCH_USER = 67;
/** For each recipient that is allowed. */
const ENVELOPE_ROOM = 300;
/** A field's name, the blank line of a message that has no fields, or the line that a mailbox puts first. */
const HEADERS = /^(?:[!-9;-~]+[ \t]*:|\r?\n|From \S+ +\w{3} \w{3} )/;
const LONGEST_LINE = 1000;

export class PostOffice {
  /** The format version is part of the path. */
  readonly directory: string;

  constructor(
    private readonly host: Host,
    stateDirectory: string,
    readonly setting: PostSetting,
  ) {
    this.directory = join(stateDirectory, 'mail', '1');
  }

  async prepare(): Promise<string> {
    await makeDurably(this.host, this.directory);
    return this.directory;
  }

  /** It is the name in each Maildir too. */
  newName(): string {
    return `${Math.floor(this.host.clock.now() / 1000)}.R${this.host.random()}.niftp`;
  }

  /** What has to be done as the message gets this name in the spool. */
  hooksFor(name: string, caller: string): ChangeHooks {
    return {
      check: (_now, _appended, staged) => this.#stage(staged, name, caller).catch(asPassing),
      onChanged: () => this.#publish(name).catch(asPassing),
    };
  }

  /** For a message that was accepted earlier, and may not have reached everyone. */
  finish(name: string): Promise<void> {
    return holdName(this.host, join(this.directory, name), () => this.#publish(name)).catch(
      asPassing,
    );
  }

  async finishAll(): Promise<void> {
    const { host, directory } = this;
    await settleListed(host, directory, await namesIn(host, directory));
    for (const name of await namesIn(host, directory))
      if (!isOwnName(name)) await bestEffort(this.finish(name));
  }

  async #read<T>(
    path: string,
    work: (recipients: string[], message: Source) => Promise<T>,
  ): Promise<T> {
    const file = await FileSource.open(this.host.disk, path);
    try {
      const start = Buffer.from(
        (await file.read(0)).subarray(0, 4096 + this.setting.recipients * ENVELOPE_ROOM),
      );
      const { recipients, length } = readEnvelope(
        start.toString('latin1'),
        start.length === file.size,
      );
      return await work(recipients, sourceFrom(file, length));
    } finally {
      await file.close();
    }
  }

  #stage(staged: string, name: string, caller: string): Promise<void> {
    const { host } = this;
    const { delivery, domains, recipients: most } = this.setting;
    return this.#read(staged, async (recipients, message) => {
      if (recipients.length > most)
        throw new NiftpError('TOO_BIG', `a message here may have at most ${most} recipients`);
      const head = await this.#received(name, caller, message);
      if (typeof delivery !== 'string') return this.#handOn(delivery, recipients, head, message);
      const folders = await foldersFor(host, delivery, recipients, domains);
      try {
        for (const folder of folders) await stage(host, folder, name, head, message);
      } catch (error) {
        for (const folder of folders) await unstage(host, folder, name);
        throw error;
      }
    });
  }

  async #publish(name: string): Promise<void> {
    const { host } = this;
    const { delivery, domains } = this.setting;
    const path = join(this.directory, basename(name));
    if (!(await host.disk.facts(path))) return;
    if (typeof delivery === 'string') {
      for (const address of await this.#read(path, (recipients) => Promise.resolve(recipients))) {
        // A folder that has gone since must not keep the message from the others.
        const [folder] =
          (await unless(foldersFor(host, delivery, [address], domains), 'NOT_FOUND')) ?? [];
        if (folder) await publish(host, folder, name);
      }
    }
    await host.disk.remove(path);
  }

  /** It holds nothing that the caller said, and a first line that is no header is set off as the body. */
  async #received(name: string, caller: string, message: Source): Promise<Buffer> {
    const date = new Date(this.host.clock.now()).toUTCString().replace('GMT', '+0000');
    const from = caller.replace(/[^\w.:/-]/g, '?');
    const line = `Received: from [${from}] by ${this.setting.domains[0] ?? 'localhost'} with NIFTP id ${name}; ${date}\n`;
    const start = Buffer.from((await message.read(0)).subarray(0, LONGEST_LINE)).toString('latin1');
    return Buffer.from(HEADERS.test(start) ? line : `${line}\n`);
  }

  async #handOn(
    handOn: HandOn,
    recipients: string[],
    head: Buffer,
    message: Source,
  ): Promise<void> {
    const { host, directory } = this;
    const addresses = recipients.map((address) => {
      const { user, domain, onward } = routeOf(address, this.setting.domains);
      const last = onward.pop() ?? domain;
      return [user, ...onward].join('%') + (last ? `@${last}` : '');
    });
    const [input, output] = [
      await Holding.take(host, directory, TEMPORARY),
      await Holding.take(host, directory, TEMPORARY),
    ];
    try {
      await using(host.disk.open(input.path, 'create', 0o600), async (file) => {
        await file.write(head, 0);
        await new BlockWriter(file, head.length).copy(message);
      });
      const distinct = new Map(addresses.map((one) => [one.toLowerCase(), one]));
      const { status, problem } = await handOn([...distinct.values()], input.path, output.path);
      if (!problem) return;
      const said = String(await readWhole(host.disk, output.path))
        .split('\n')[0]
        ?.replace(/^niftp: .*/, '')
        .slice(0, 120);
      const words = said ? `${problem}: ${said}` : problem;
      if (status === NO_SUCH_USER)
        throw refusalOf(recipients.join(', '), `could not be reached, as ${words}`);
      throw new NiftpError(
        status === undefined || status === TRY_AGAIN ? 'UNAVAILABLE' : 'REFUSED',
        words,
      );
    } finally {
      for (const one of [input, output])
        // The program may have taken the message, and a failure now would bring it again.
        await bestEffort(host.disk.remove(one.path).finally(() => one.release()));
    }
  }
}

/** A fault of this host's own disk is no reason for the sender to give the message up. */
function asPassing(thrown: unknown): never {
  if (thrown instanceof NiftpError) throw thrown;
  const error = toNiftpError(thrown);
  throw error.retryable
    ? error
    : new NiftpError('UNAVAILABLE', `it cannot be delivered just now, as ${error.message}`, {
        cause: thrown,
      });
}
