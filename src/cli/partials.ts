import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { formatBytes, formatSeconds, plural } from '../common/format.js';
import { option, wholeNumber } from './arguments.js';
import { jsonLine, say, warn } from './exit.js';

interface Flags {
  clear?: boolean;
  force?: boolean;
  olderThan?: number;
  json?: boolean;
}

const DAY = 24 * 60 * 60;

export function addPartials(program: Command): void {
  program
    .command('partials')
    .summary('list or clear abandoned partial files')
    .description(
      "List the partial files that no running transfer has: a daemon's, or those of your own gets.",
    )
    .argument('[directory]', 'where to look, with all that is below it', '.')
    .option('--clear', 'remove them, so that their transfers would start afresh')
    .option('--force', 'with --clear, remove even the only copy of what a destructive read took')
    .addOption(option('--older-than <days>', 'only those that have lain so long', wholeNumber))
    .option('--json', 'print a line of JSON for each')
    .action(run);
}

async function run(directory: string, { clear, force, olderThan = 0, json }: Flags): Promise<void> {
  const [{ abandonedBelow, clearState }, { STATE }, { realHost }, { realClock }] =
    await Promise.all([
      import('../store/leftovers.js'),
      import('../store/paths.js'),
      import('../store/real-host.js'),
      import('../transport/clock.js'),
    ]);
  const host = realHost(realClock, (text) => warn(`warning: ${text}`));
  await host.disk.list(directory).catch((cause: unknown) => {
    throw new NiftpError('USAGE', `cannot look in ${directory}: ${toNiftpError(cause).message}`, {
      cause,
    });
  });
  // Joining names to a path would drop `link/..` from it.
  const top = directory.includes('..') ? await host.disk.realPath(directory) : directory;
  let [count, total] = [0, 0];
  for (const root of [top, join(top, STATE)]) {
    for await (const partial of abandonedBelow(host, root)) {
      const { path, name = 'a file', bytes, idleSeconds, isOnlyCopy } = partial;
      if (idleSeconds < olderThan * DAY) continue;
      const cleared = Boolean(
        clear && (force || !isOnlyCopy) && (await clearState(host, dirname(path))),
      );
      if (cleared || !clear) [count, total] = [count + 1, total + bytes];
      const caveat = `; the only copy of its data${clear && !cleared ? ', so kept without --force' : ''}`;
      const facts = `${formatBytes(bytes)}, idle for ${formatSeconds(idleSeconds)}, in ${path}`;
      if (json) process.stdout.write(jsonLine({ ok: true, ...partial, cleared }));
      else say(`${name}: ${facts}${isOnlyCopy ? caveat : ''}`);
    }
  }
  if (!json)
    say(`${clear ? 'cleared ' : ''}${plural(count, 'partial file')}, ${formatBytes(total)}`);
}
