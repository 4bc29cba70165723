/** The NIFTP host, as one FTP user sees it. Paths are absolute, and begin at the gateway's URL. */
import { posix } from 'node:path';
import {
  list,
  nameInUrl,
  NiftpError,
  probe,
  stat,
  type CallOptions,
  type ListEntry,
} from '../index.js';
import { Refusal, refusalFor } from './replies.js';

/** Whether the host can describe one name, can only list with sizes and times, or can do neither. */
export type Knowledge = 'names' | 'listings' | 'none';

const URL_START = /^[a-z+]+:\/\//i;

export function goesBySsh(url: string): boolean {
  return !URL_START.test(url) || /^niftp\+ssh:/i.test(url);
}

export class Remote {
  #knowledge: Knowledge | undefined;

  constructor(
    private readonly base: string,
    readonly options: CallOptions,
    readonly user?: string,
  ) {}

  urlOf(path: string): string {
    const { base, user } = this;
    if (!URL_START.test(base)) return base.replace(/:$/, ':.').replace(/\/?$/, () => path);
    const names = path.split('/').map(nameInUrl);
    const login = user === undefined ? '' : `${encodeURIComponent(user)}@`;
    return base
      .replace(URL_START, (scheme) => scheme + login)
      .replace(/\/?$/, () => names.join('/'));
  }

  /** It throws if the host refuses the login, or cannot be reached. */
  async knowledge(): Promise<Knowledge> {
    return (this.#knowledge ??= await this.#learn());
  }

  async describe(path: string): Promise<ListEntry> {
    const name = posix.basename(path);
    const knowledge = await this.knowledge();
    if (knowledge === 'names') return { name, ...(await stat(this.urlOf(path), this.options)) };
    if (knowledge === 'none') throw new Refusal(502, 'the host cannot describe a file');
    if (path === '/') return { name, isDirectory: true };
    const entry = (await this.list(posix.dirname(path))).find((one) => one.name === name);
    if (!entry) throw new Refusal(550, `there is no ${path}`);
    return entry;
  }

  list(path: string): Promise<ListEntry[]> {
    return list(this.urlOf(path), this.options);
  }

  async #learn(): Promise<Knowledge> {
    const root = this.urlOf('/');
    try {
      await stat(root, this.options);
      return 'names';
    } catch (error) {
      // A user who may only deposit files is refused the look, and is let in all the same.
      if (error instanceof NiftpError && error.code === 'ACCESS_DENIED') return 'names';
      if (refusalFor(error).code !== 502) throw error;
    }
    try {
      return (await probe(root, this.options)).isNiftp ? 'listings' : 'none';
    } catch (error) {
      // Some hosts answer only for a file that they would give.
      if (refusalFor(error).code !== 550) throw error;
      return 'none';
    }
  }
}
