/** The daemon and the library's process, which all the rounds of a job share. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { clearTimeout, setTimeout } from 'node:timers';
import { environmentFor, TIME_LIMIT } from './processes.js';

/** A Node program that answers in lines. */
class Service {
  #stderr = '';

  constructor(args, home) {
    this.child = spawn(process.execPath, args, { cwd: home, env: environmentFor(home) });
    this.child.stderr.on('data', (chunk) => (this.#stderr = (this.#stderr + chunk).slice(-2000)));
    this.child.stdin.on('error', () => undefined);
    this.ended = once(this.child, 'close');
    this.lines = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
  }

  get isRunning() {
    return this.child.exitCode === null && !this.child.signalCode && !this.child.killed;
  }

  async nextLine() {
    const limit = setTimeout(() => this.stop(), TIME_LIMIT);
    const { value, done } = await this.lines.next();
    clearTimeout(limit);
    if (!done) return value;
    await this.stop();
    throw new Error(`the process died, or did not answer\n${this.#stderr}`);
  }

  async stop() {
    this.child.kill('SIGKILL');
    await this.ended;
  }
}

export class Services {
  #daemon;
  #url;
  #library;

  /** The daemon serves `top`. */
  constructor(build, top) {
    this.top = top;
    this.program = join(build, 'dist/niftp.cjs');
    this.libraryPath = join(build, 'dist/src/index.js');
  }

  async daemonUrl() {
    if (!this.#daemon?.isRunning) {
      const args = ['serve', this.top, '--write', '--quiet', '--listen', '127.0.0.1:0'];
      this.#daemon = new Service([this.program, ...args], this.top);
      this.#url = /listening on (\S+)/.exec(await this.#daemon.nextLine())[1];
    }
    return this.#url;
  }

  /** Gives the call's errors. */
  async callLibrary(call) {
    const caller = join(import.meta.dirname, 'library-caller.js');
    if (!this.#library?.isRunning)
      this.#library = new Service([caller, this.libraryPath], this.top);
    this.#library.child.stdin.write(`${JSON.stringify(call)}\n`);
    return JSON.parse(await this.#library.nextLine());
  }

  async stop() {
    await Promise.all([this.#library?.stop(), this.#daemon?.stop()]);
  }
}
