export type Exclusion = (name: string, isDirectory: boolean) => boolean;

/**
 * As in rsync: a pattern matches the end of a path, or with a first slash the whole of it, and with a
 * last slash only directories.
 */
export async function exclusionFor(patterns: string[]): Promise<Exclusion> {
  if (patterns.length === 0) return () => false;
  const { default: picomatch } = await import('picomatch');
  const rules = patterns
    .filter((pattern) => /[^/]/.test(pattern))
    .map((pattern) => {
      const body = pattern.replace(/^\.?\/+|\/+$/g, '');
      const glob = /^\.?\//.test(pattern) ? body : `**/${body}`;
      return {
        matches: picomatch(glob, { dot: true, nonegate: true }),
        isForDirectories: pattern.endsWith('/'),
      };
    });
  return (name, isDirectory) =>
    name !== '' &&
    rules.some(
      ({ matches, isForDirectories }) => (isDirectory || !isForDirectories) && matches(name),
    );
}
