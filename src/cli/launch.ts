#!/usr/bin/env node
/**
 * Runs the bundled command with the bytecode that the build saved, which takes a third off a small
 * put. Any other version of Node declines that bytecode, and compiles as usual.
 */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const [filename, bytecode] = [join(__dirname, 'command.js'), join(__dirname, 'command.cache')];

export const script = new Script(readFileSync(filename, 'utf8'), {
  filename,
  cachedData: existsSync(bytecode) ? readFileSync(bytecode) : undefined,
});

(script.runInThisContext() as (load: NodeJS.Require) => void)(require);
