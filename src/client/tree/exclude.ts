import { wildcardSource, withBracesExpanded } from '../wildcards.js';

export type Exclusion = (name: string, isDirectory: boolean) => boolean;

interface Rule {
  excludes: boolean;
  matches: Exclusion;
}

/** As in rsync, the first pattern that matches decides. One that begins with `+ ` keeps the name in. */
export function exclusionFor(patterns: string[]): Exclusion {
  const rules = patterns.flatMap((given): Rule[] =>
    withBracesExpanded(given.replace(/^[+-] /, ''))
      .filter((pattern) => /[^/]/.test(pattern))
      .map((pattern) => ({ excludes: !given.startsWith('+ '), matches: matcherFor(pattern) })),
  );
  return (name, isDirectory) =>
    name !== '' && (rules.find(({ matches }) => matches(name, isDirectory))?.excludes ?? false);
}

/**
 * A pattern matches the end of a path, or with a first slash the whole of it. With a last slash it
 * matches only directories. A last `/***` stands for a directory and all that is in it.
 */
function matcherFor(pattern: string): Exclusion {
  const isAnchored = /^\.?\//.test(pattern);
  const isForDirectories = pattern.endsWith('/');
  const body = pattern.replace(/^\.?\/+|\/+$/g, '');
  const expression = new RegExp(`${isAnchored ? '^' : ''}${wildcardSource(`/${body}`)}$`, 'su');
  const directoryEnding = body.endsWith('/***') ? '/' : '';
  return (name, isDirectory) =>
    isDirectory
      ? expression.test(`/${name}${directoryEnding}`)
      : !isForDirectories && expression.test(`/${name}`);
}
