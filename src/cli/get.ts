import { InvalidArgumentError, type Command } from 'commander';
import type { GetOptions, Selector } from '../client/options.js';
import { NiftpError } from '../common/errors.js';
import { each, isStandardOutput, option, size } from './arguments.js';
import { withTransferOptions } from './client-options.js';
import { runClient, type ClientFlags } from './client-run.js';

type Flags = ClientFlags & Pick<GetOptions, 'remove' | 'destructive' | 'select'>;

const OPERATORS = { '=': 'EQ', '!=': 'NE', '<=': 'LE', '>=': 'GE' } as const;

function selector(text: string): Selector {
  const [, attribute, symbol = '', value = ''] =
    /^\s*(name|kinship|size)\s*(=|!=|<=|>=)\s*(.*)$/s.exec(text) ?? [];
  const operator = OPERATORS[symbol as keyof typeof OPERATORS];
  if (attribute === 'size') return { attribute, operator, value: size(value) };
  if (
    (attribute === 'name' || attribute === 'kinship') &&
    (operator === 'EQ' || operator === 'NE')
  ) {
    return { attribute, operator, value };
  }
  throw new InvalidArgumentError(
    "It must be like 'size<=10k', 'kinship=txt' or 'name!=core'; the protocol has no < or >.",
  );
}

export function addGet(program: Command): void {
  const command = program
    .command('get')
    .summary('fetch a file')
    .description('Fetch a file.')
    .argument('<url>', 'the file to fetch')
    .argument('[file]', 'a file, a directory, or - for standard output (default: here)')
    .option('--remove', 'remove it at the other end once it has arrived')
    .option('--destructive', 'drop each part at the other end as it is acknowledged');
  withTransferOptions(command, [
    option(
      '--select <condition>',
      "pick a file by size, kinship or name, as in 'size<=10k'",
      each(selector),
    ),
  ]).action(run);
}

async function run(url: string, file: string | undefined, flags: Flags): Promise<void> {
  if (!url.includes('://') && file?.includes('://'))
    throw new NiftpError('USAGE', 'get takes the URL first; to send a file, use niftp put');
  if (file?.startsWith('niftp') && file.includes('://'))
    throw new NiftpError('USAGE', 'get fetches one file at a time');
  const { get } = await import('../client/get/commands.js');
  const stdout = isStandardOutput(file);
  const readerMayLeave = stdout && !flags.remove && !flags.destructive;
  await runClient(url, flags, { stdout, readerMayLeave }, async (options, reporter) => {
    const onDone = reporter.doneAs('received');
    await get(url, stdout ? process.stdout : file, { ...options, onDone });
  });
}
