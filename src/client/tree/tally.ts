/** What a tree's copy has done, and where it has failed. */
import type { NiftpError } from '../../common/errors.js';
import type { TreeChange, TreeOptions, TreeResult } from './options.js';
import { parentOf, upwardFrom } from './tree.js';

const COUNTS = {
  copy: 'files',
  mkdir: 'directories',
  link: 'links',
  delete: 'deleted',
  'pass over': 'passedOver',
} as const;

const MOST_NAMED = 5;

function likewise(error: NiftpError, names: string[]): NiftpError {
  if (names.length === 0) return error;
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '';
  const others = names.slice(0, MOST_NAMED).join(', ') + more;
  return error.with({ message: `${error.message} (likewise ${others})` });
}

export class Tally {
  readonly result: TreeResult = {
    files: 0,
    bytes: 0,
    unchanged: 0,
    directories: 0,
    links: 0,
    deleted: 0,
    passedOver: 0,
    failures: [],
    seconds: 0,
  };
  /** Names that failed. Nothing at or below them is tried, so each is reported once. */
  readonly #failed = new Set<string>();
  /** Those names, and every directory above them. */
  readonly #incomplete = new Set<string>();
  /** What the other end has no way to do, by the verb. Each is reported once, at the end. */
  readonly #unsupported = new Map<string, { error: NiftpError; names: string[] }>();

  constructor(private readonly onChange: TreeOptions['onChange']) {}

  note(change: TreeChange, bytes = 0): void {
    this.result.bytes += bytes;
    if (change.action === 'fail') this.result.failures.push(change.error);
    else this.result[COUNTS[change.action]]++;
    this.onChange?.(change);
  }

  fail(verb: string, name: string, error: NiftpError): void {
    if (this.#isBarred(name)) return;
    this.bar(name);
    if (error.reason !== 'unsupported') return this.note({ action: 'fail', name, error });
    const alike = this.#unsupported.get(verb) ?? { error, names: [] };
    this.#unsupported.set(verb, alike);
    alike.names.push(name);
  }

  /** Nothing more is tried at or below this name. */
  bar(name: string): void {
    this.#failed.add(name);
    this.noteIncomplete(name);
  }

  noteIncomplete(name: string): void {
    for (const one of upwardFrom(name)) this.#incomplete.add(one);
  }

  /** Whether nothing has gone wrong at, above or below this name. */
  isComplete(name: string): boolean {
    return !this.#incomplete.has(name) && !this.#isBarred(name);
  }

  get hasFailures(): boolean {
    return this.result.failures.length > 0 || this.#unsupported.size > 0;
  }

  reportUnsupported(): void {
    for (const { error, names } of this.#unsupported.values())
      this.note({ action: 'fail', name: names[0] ?? '', error: likewise(error, names.slice(1)) });
  }

  unbarred<Entry extends { name: string }>(entries: Entry[]): Entry[] {
    return entries.filter(({ name }) => !this.#isBarred(name));
  }

  #isBarred(name: string): boolean {
    return (
      this.#failed.size > 0 &&
      name !== '' &&
      (this.#failed.has(name) || this.#isBarred(parentOf(name)))
    );
  }
}
