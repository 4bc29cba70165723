import { unless } from '../../common/errors.js';
import { isPattern } from '../../common/names.js';
import { stepsOf } from '../../store/paths.js';
import { below } from '../below.js';
import type { Call } from '../call.js';
import { expandBraces, nameMatcher } from '../wildcards.js';
import { listOn, nameBehind, type ListEntry } from './list.js';

/** A listing is the peer's text, so only one plain name of it is ever joined to a path. */
export function isPlainName(name: string): boolean {
  return !/^\.{0,2}$|[/\0]/.test(name);
}

/**
 * The alternatives of a pattern's braces that nothing has matched. `{a,b}` names both `a` and `b`, so the
 * lack of either is a failure, as it would be if a shell had expanded the braces.
 */
export function unmatchedAlternatives(pattern: string, matches: ListEntry[]): string[] {
  const alternatives = expandBraces(pattern);
  const matchedSteps = matches.map(({ name }) => stepsOf(name));
  const matchedNames = new Set(matchedSteps.map((steps) => steps.join('/')));
  // A file may have the braces in its name.
  if (alternatives.length === 1 || matchedNames.has(stepsOf(pattern).join('/'))) return [];
  return alternatives.filter((alternative) => {
    if (!isPattern(alternative)) return !matchedNames.has(stepsOf(alternative).join('/'));
    const matchers = stepsOf(alternative).map(nameMatcher);
    return !matchedSteps.some((steps) => matchers.every((test, at) => test(steps[at] ?? '')));
  });
}

/** What a shell would make of a pattern, from Q's listings. Any part of the path may have one. */
export async function expand(
  call: Call,
  pattern: string,
  showsEveryLink = false,
): Promise<ListEntry[]> {
  const parts = pattern.split('/').filter(Boolean);
  const first = Math.max(0, parts.findIndex(isPattern));
  let found: ListEntry[] = [
    {
      name: parts
        .slice(0, first)
        .map((part) => `${part}/`)
        .join(''),
      isDirectory: true,
    },
  ];
  for (const part of parts.slice(first)) {
    const matches = nameMatcher(part);
    const directories = found.filter(({ isDirectory }) => isDirectory);
    found = [];
    for (const directory of directories) {
      const listing = listOn(call, directory.name, showsEveryLink);
      for (const entry of (await unless(listing, 'NOT_FOUND')) ?? []) {
        const name = nameBehind(entry.name);
        if (isPlainName(name) && (name === part || matches(name)))
          found.push({ ...entry, name: below(directory.name, name) });
      }
    }
  }
  return found;
}
