import { globMatcher } from '../glob.js';

export type Exclusion = (name: string, isDirectory: boolean) => boolean;

/**
 * As in rsync: a pattern matches the end of a path, or with a first slash the whole of it, and with a
 * last slash only directories.
 */
export async function exclusionFor(patterns: string[]): Promise<Exclusion> {
  if (patterns.length === 0) return () => false;
  const rules = await Promise.all(patterns.filter((pattern) => /[^/]/.test(pattern)).map(ruleFor));
  return (name, isDirectory) =>
    name !== '' &&
    rules.some(
      ({ matches, isForDirectories }) => (isDirectory || !isForDirectories) && matches(name),
    );
}

async function ruleFor(
  pattern: string,
): Promise<{ matches: (name: string) => boolean; isForDirectories: boolean }> {
  // Three stars stand for a directory and all that is in it. Two stand for what is in it alone.
  const whole = pattern.replace(/^- /, '').replace(/(?<=.\/)\*\*\*$/s, '');
  // With no wildcard to escape, a backslash is part of the name.
  const escaped = /[*?[]/.test(whole) ? whole : whole.replaceAll('\\', '\\\\');
  const body = escaped.replace(/^\.?\/+|\/+$/g, '').replace(/\/\*\*$/, '/**/*');
  const glob = /^\.?\//.test(whole) ? body : `**/${body}`;
  return { matches: await globMatcher(glob, { dot: true }), isForDirectories: whole.endsWith('/') };
}
