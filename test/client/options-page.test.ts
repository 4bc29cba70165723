/** docs/options.md is made from the table of options. `npm run generate` writes it again. */
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { expect, test } from 'vitest';
import { OPTIONS } from '../../src/client/options/table.js';
import { ROOT } from '../support/files.js';

const SECTIONS = {
  copy: 'For put, get and cp',
  put: 'For put',
  get: 'For get',
  transfer: 'For put, get, cp and jobs',
  device: 'For jobs that print',
  mkdir: 'For mkdir',
  call: 'For every command that calls a server',
  route: 'For every command that calls a server, and for the gateway',
};

const INTRODUCTION = `# Options

These are the options that the client's commands share with [the library](library.md#options). \`--help-all\` also shows
those that only the command line has, such as \`-a\`, \`-v\`, \`--json\` and \`--queue\`.

In the last column, _no trees_ means that the option cannot go with \`-r\`, \`-a\`, \`-n\` or \`--exclude\`. _No bundles_ means that it makes
[small files](commands.md#many-small-files) go one by one.
`;

const MOVE_FILES = ['copy', 'put', 'get', 'transfer', 'call', 'route'];

function rowFor([name, { flag, choices, onlyFor, bundles }]) {
  const help = flag.help.replace(
    /'([^' ]+)'|(?<!\w)--?[a-z][\w-]*/g,
    (text, quoted) => `\`${quoted ?? text}\``,
  );
  const values =
    choices && !flag.syntax ? `: ${choices.map((one) => `\`${one}\``).join(', ')}` : '';
  const limits = [
    onlyFor === 'files' && 'no trees',
    !bundles && name !== 'dryRun' && MOVE_FILES.includes(flag.group) && 'no bundles',
  ];
  const inLibrary = name === 'recursive' ? '`putTree`, `getTree`' : `\`${name}\``;
  return `| \`${flag.name}\` | ${inLibrary} | ${help}${values} | ${limits.filter(Boolean).join(', ')} |`;
}

test('the page of options is as the table declares them', async () => {
  const flagged = Object.entries(OPTIONS).filter(([, { flag }]) => flag);
  expect(flagged.filter(([, { flag }]) => !SECTIONS[flag.group])).toEqual([]);
  const sections = Object.entries(SECTIONS).map(([group, title]) => [
    `\n## ${title}\n`,
    '| Flag | In the library | Meaning | Limits |\n| - | - | - | - |',
    ...flagged.filter(([, { flag }]) => flag.group === group).map(rowFor),
  ]);
  const filepath = join(ROOT, 'docs/options.md');
  const style = { ...(await resolveConfig(filepath)), filepath };
  const page = await format([INTRODUCTION, ...sections.flat()].join('\n'), style);
  await expect(page).toMatchFileSnapshot(filepath);
});
