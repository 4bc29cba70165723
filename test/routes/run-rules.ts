/** Makes a test of each rule on each route. */
import { chmodSync, mkdtempSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { described, directory, readLayout, writeLayout } from './layout.js';
import type { Route } from './routes.js';
import { RULES } from './rules.js';
import { isTransfer, isTree, type Rule } from './rules/rule.js';
import { OWNER, RIGHTS_APPLY, Services } from './services.js';

const FILLERS = ['filler-1', 'filler-2', 'filler-3'];

function inEachDirection(rule: Rule): Rule[] {
  if (rule.command.verb !== 'copy') return [rule];
  return (['put', 'get'] as const).map((verb) => ({ ...rule, command: { ...rule.command, verb } }));
}

/** Adds small files, which must arrive unless the whole command is refused. */
function bundled(rule: Rule): Rule {
  if (!rule.fill) return rule;
  const { command, files, changes, outcome } = rule;
  const [source, destination] = rule.fill;
  const fillersIn = (above: string) =>
    Object.fromEntries(FILLERS.map((name) => [`${above}/${name}`, name]));
  const named = isTree(command) ? [] : FILLERS.map((name) => relative('from', `${source}/${name}`));
  return {
    ...rule,
    files: { ...files, ...fillersIn(source) },
    command: { ...command, operands: command.operands.toSpliced(-1, 0, ...named) },
    changes: { ...changes, ...(outcome !== 'usage' && fillersIn(destination)) },
  };
}

function onRoute(rule: Rule, route: Route): Rule {
  const { command } = rule;
  if (route.refuses?.(command)) return { ...rule, outcome: 'usage', code: undefined, changes: {} };
  if (!route.isStreamed) return bundled(rule);
  return { ...rule, command: { ...command, options: { ...command.options, verify: true } } };
}

function whyNot({ command, server, files }: Rule, route: Route) {
  if (server && server !== route.server) return `the rule is about ${server}`;
  const hasModes = Object.values(files).some((thing) => typeof thing !== 'string' && thing.mode);
  if (hasModes && !RIGHTS_APPLY) return 'root cannot become another user here';
  return route.cannot?.(command);
}

async function check(rule: Rule, route: Route, services: Services) {
  const top = mkdtempSync(join(services.top, 'rule-'));
  chmodSync(top, 0o755);
  const hasTwoEnds = isTransfer(rule.command) && !rule.sharesDirectory;
  const ends = !hasTwoEnds
    ? ['', '']
    : rule.command.verb === 'put'
      ? ['from', 'to']
      : ['to', 'from'];
  const [client, server] = ends.map((name) => join(top, 'files', name));
  writeLayout(top, { files: directory(), state: directory() }, OWNER);
  writeLayout(join(top, 'files'), rule.files, OWNER);

  const place = { client, server, state: join(top, 'state'), services };
  const { outcome, said, codes } = await route.run(rule, place);

  expect({ outcome, files: readLayout(join(top, 'files')) }, said).toEqual({
    outcome: [rule.outcome].flat().find((allowed) => allowed === outcome) ?? rule.outcome,
    files: described(rule.files, rule.changes),
  });
  if (rule.code && codes) expect(codes, said).toEqual([rule.code]);
}

export function testRules(routes: Route[]) {
  let services: Services;
  beforeAll(() => void (services = new Services()));
  afterAll(() => services.stop());

  for (const route of routes) {
    for (const [topic, rules] of Object.entries(RULES)) {
      describe(`${route.name}: ${topic}`, () => {
        for (const rule of rules.flatMap(inEachDirection)) {
          const name = `${rule.name} (${rule.command.verb})`;
          const reason = whyNot(rule, route);
          if (reason) test.skip(`${name}: not on this route, as ${reason}`);
          else test(name, () => check(onRoute(rule, route), route, services));
        }
      });
    }
  }
}
