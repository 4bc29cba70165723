import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import type { EditionYear } from '../attributes/edition.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { readCapture } from '../session/capture.js';
import { traceLine } from '../session/trace.js';
import { editionOption, option, wholeNumber } from './arguments.js';
import { Exit, jsonLine, say } from './exit.js';

interface Flags {
  edition?: EditionYear;
  wordSize?: number;
  json?: boolean;
}

export function addDecode(program: Command): void {
  program
    .command('decode')
    .summary('show the commands in a capture')
    .description(
      'Show the commands in a capture, each at its byte offset. Exits with 1 if any is malformed.',
    )
    .argument('<capture>', 'a file made with --capture, the raw bytes of one direction, or -')
    .addOption(editionOption('the edition, where the capture has no SFT to show it'))
    .addOption(option('--word-size <bits>', 'likewise, the size of 1980 binary words', wholeNumber))
    .option('--json', 'print a line of JSON for each')
    .action(run);
}

async function run(path: string, flags: Flags): Promise<void> {
  const { dissect } = await import('../analysis/dissect.js');
  try {
    const entries = readCapture(await (path === '-' ? buffer(process.stdin) : readFile(path)));
    if (entries.every(({ bytes }) => bytes.length === 0))
      throw new NiftpError('BAD_CONTENT', 'it is empty');
    for (const line of dissect(entries, flags)) {
      if (line.isMalformed) process.exitCode = Exit.failed;
      if (flags.json)
        process.stdout.write(
          jsonLine({ offset: line.offset, malformed: line.isMalformed, ...line.event }),
        );
      else say(`${String(line.offset ?? '').padStart(8)}  ${traceLine(line.event)}`);
    }
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({ message: `cannot decode ${path}: ${error.message}`, state: undefined });
  }
}
