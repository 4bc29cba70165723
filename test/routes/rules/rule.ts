/** The form of a rule: some files, one command, and what must come of it on every route. */
import type { Changes, Layout } from '../layout.js';

export type Outcome = 'ok' | 'failed' | 'usage';

/** By their long names on the command line, in camel case. */
export interface Options {
  archive?: boolean;
  recursive?: boolean;
  preserve?: boolean;
  delete?: boolean;
  ignoreErrors?: boolean;
  exclude?: string[];
  mkpath?: boolean;
  mode?: 'append-or-make';
  remove?: boolean;
  destructive?: boolean;
  verify?: boolean;
  parents?: boolean;
  /** The destination is given with `-o`. */
  output?: boolean;
}

export interface Command {
  /** A `copy` is run once as a put and once as a get. */
  verb: 'copy' | 'put' | 'get' | 'mv' | 'rm' | 'mkdir';
  /** Relative to the directory of their end. An empty word stays empty on every route. */
  operands: string[];
  options: Options;
}

export interface Rule {
  name: string;
  /**
   * In a transfer, the sender works in `from` and the receiver in `to`. Other commands have only
   * the server's directory, and the names have no such prefix.
   */
  files: Layout;
  command: Command;
  /** A list allows any of them. */
  outcome: Outcome | Outcome[];
  /** The code of the error, on the routes that show one. */
  code?: string;
  /** All else must be as it was. */
  changes?: Changes;
  /** Both ends of the transfer work in one directory, and the names have no prefix. */
  sharesDirectory?: boolean;
  /** The rule is about this kind of server. */
  server?: 'daemon' | 'ssh';
  /** Only a listing shows the wrong usage, so the queue cannot refuse the command at once. */
  needsListing?: boolean;
  /** More small files can go from the first directory to the second, so that a bundle forms. */
  fill?: [source: string, destination: string];
}

function commandFor(verb: Command['verb']) {
  return (operands: string[], options: Options = {}): Command => ({ verb, operands, options });
}

export const copy = commandFor('copy');
export const put = commandFor('put');
export const get = commandFor('get');
export const mv = commandFor('mv');
export const rm = commandFor('rm');
export const mkdir = commandFor('mkdir');

export const MIRROR: Options = { archive: true, delete: true };

/** The parts of a rule that copies the contents of `from/src` into `to/dst`. */
export function tree(options: Options, verb = copy): Pick<Rule, 'command' | 'fill'> {
  return { command: verb(['src/', 'dst'], options), fill: ['from/src', 'to/dst'] };
}

export const isTree = ({ options }: Command) => Boolean(options.archive ?? options.recursive);
export const isTransfer = ({ verb }: Command) => ['copy', 'put', 'get'].includes(verb);
