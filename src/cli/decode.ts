import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import type { DissectedLine } from '../analysis/dissect.js';
import type { EditionYear } from '../attributes/edition.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { printable } from '../common/format.js';
import { readCapture } from '../session/capture.js';
import { traceLine } from '../session/trace.js';
import { writeNamed } from '../settings/named-file.js';
import { editionYear, option, wholeNumber } from './arguments.js';
import { Exit, jsonLine, print } from './exit.js';

interface Flags {
  edition?: EditionYear;
  wordSize?: number;
  json?: boolean;
  html?: string;
}

export function addDecode(program: Command): void {
  program
    .command('decode')
    .summary('show the commands in a capture')
    .description(
      'Show the commands in a capture, each at its byte offset. Exits with 1 if any is malformed.',
    )
    .argument('<capture>', 'a file made with --capture, the raw bytes of one direction, or -')
    .addOption(
      option(
        '--edition <year>',
        'the edition, where the capture has no SFT to show it',
        editionYear,
      ),
    )
    .addOption(option('--word-size <bits>', 'likewise, the size of 1980 binary words', wholeNumber))
    .option('--json', 'print a line of JSON for each')
    .option('--html <file>', 'also write a page that steps through the dialogue')
    .action(run);
}

async function run(path: string, flags: Flags): Promise<void> {
  const { dissect } = await import('../analysis/dissect.js');
  const format = ({ offset, isMalformed, event }: DissectedLine): string =>
    flags.json
      ? jsonLine({ offset, malformed: isMalformed, ...event })
      : `${String(offset ?? '').padStart(8)}  ${printable(traceLine(event))}\n`;
  async function* printed(): AsyncGenerator<DissectedLine[]> {
    let isEmpty = true;
    const entries = readCapture(path === '-' ? process.stdin : createReadStream(path));
    for await (const lines of dissect(entries, flags)) {
      isEmpty &&= lines.length === 0;
      if (lines.some(({ isMalformed }) => isMalformed)) process.exitCode = Exit.failed;
      if (!(await print(lines.map(format).join(''))) && flags.html === undefined) return;
      yield lines;
    }
    if (isEmpty) throw new NiftpError('BAD_CONTENT', 'it is empty');
  }
  try {
    if (flags.html === undefined) for await (const lines of printed()) void lines;
    else {
      const { capturePage } = await import('../analysis/capture-page.js');
      await writeNamed(flags.html, await capturePage(basename(path), printed()));
    }
  } catch (thrown) {
    const error = toNiftpError(thrown);
    throw error.with({ message: `cannot decode ${path}: ${error.message}`, state: undefined });
  }
}
