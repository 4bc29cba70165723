/** The processes that all the rules of one test file share, since starting them is most of the cost. */
import { mkdtempSync, chmodSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { canRunUnder, LIBRARY, startListener, startNode } from './build.js';

const USER = 4711;
const SETPRIV = ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups'];
const isRoot = process.getuid?.() === 0;

/** Root may read and write anything, so under root every process of a rule is another user's. */
export const OWNER = isRoot && canRunUnder(SETPRIV) ? USER : undefined;
export const AS_OWNER = OWNER === undefined ? [] : SETPRIV;
export const RIGHTS_APPLY = !isRoot || OWNER !== undefined;

export interface LibraryCall {
  cwd: string;
  state: string;
  name: string;
  args: unknown[];
}

function startLibraryCaller() {
  const program = join(import.meta.dirname, 'library-caller.mjs');
  const { child, ended, stop } = startNode([program, LIBRARY], { under: AS_OWNER });
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function call(request: LibraryCall): Promise<{ code: string; message: string }[]> {
    child.stdin.write(`${JSON.stringify(request)}\n`);
    const { value, done } = await answers.next();
    if (done) throw new Error(`the library's process died: ${(await ended).stderr}`);
    return JSON.parse(value);
  }
  return { call, stop };
}

export class Services {
  /** The daemon serves this, and each rule has a directory in it. */
  readonly top = realpathSync(mkdtempSync(join(tmpdir(), 'niftp-test-')));
  #daemon?: ReturnType<typeof startListener>;
  #gateway?: ReturnType<typeof startListener>;
  #library?: ReturnType<typeof startLibraryCaller>;

  constructor() {
    chmodSync(this.top, 0o777);
  }

  daemon() {
    const args = ['serve', this.top, '--write', '--quiet'];
    return (this.#daemon ??= startListener(args, { under: AS_OWNER }));
  }

  async gateway() {
    const args = ['gateway', (await this.daemon()).url, '--quiet'];
    return (this.#gateway ??= startListener(args, { env: { XDG_STATE_HOME: this.top } }));
  }

  async callLibrary(request: LibraryCall) {
    const caller = (this.#library ??= startLibraryCaller());
    // A call that hangs or kills the process must not fail the rules that come after it.
    const limit = setTimeout(caller.stop, 15_000);
    try {
      return await caller.call(request);
    } catch (error) {
      this.#library = undefined;
      throw error;
    } finally {
      clearTimeout(limit);
    }
  }

  async stop() {
    for (const one of [this.#library, this.#gateway, this.#daemon]) await (await one)?.stop();
    rmSync(this.top, { recursive: true, force: true, maxRetries: 5 });
  }
}
