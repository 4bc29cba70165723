#!/usr/bin/env node
/**
 * Runs the bundled command with the bytecode that the build saved, which takes nearly a third off a
 * small put. Any other version of Node declines that bytecode, and compiles as usual.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const filename = join(__dirname, 'command.js');
const source = readFileSync(filename);

/** By its source's CRC, since V8 would take it for any source of the same length. */
export const bytecodePath: string = join(__dirname, 'bytecode', crc32(source).toString(16));

function savedBytecode(): Buffer | undefined {
  try {
    return readFileSync(bytecodePath);
  } catch {
    return undefined;
  }
}

export const script: Script = new Script(source.toString(), {
  filename,
  cachedData: savedBytecode(),
});

(script.runInThisContext() as (load: NodeJS.Require) => void)(require);
