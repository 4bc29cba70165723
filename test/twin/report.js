/** What is printed for a round that fails. */
import { describe } from './layout.js';
import { quoted } from './processes.js';
import { flagsOf, operandsOf } from './routes.js';

const indented = (lines) =>
  lines.filter(Boolean).map((line) => `    ${line.replace(/[^\s"]*4\/files\//g, '')}`);

export function reportOf({ seed, route, before, command, twin, outcome, said, problems }) {
  const { verb, options, from, to } = command;
  const server = `SERVER/${verb === 'put' ? to : from}/`;
  const line = quoted(['niftp', verb, ...flagsOf(options), ...operandsOf(command, server)]);
  const things = [...before].filter(([path]) => path.includes('/'));
  return [
    `Seed ${seed}, ${route.name} to ${route.server}`,
    ...indented(things.map(([path, thing]) => `${path}: ${describe(thing)}`).sort()),
    `  cd ${verb === 'put' ? from : to}; ${line}  # ${outcome}`,
    ...indented(said.split('\n')),
    ...(twin ? [`  ${twin.line}  # ${twin.hasFailed ? 'failed' : 'ok'}`] : []),
    ...indented(twin?.said.split('\n') ?? []),
    ...problems.map((problem) => `  ${problem}`),
    '',
  ].join('\n');
}
