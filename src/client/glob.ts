/** A shell's patterns. Left to itself, picomatch also takes much of a regular expression. */

/** An escaped character, a class in brackets, or a character that only picomatch takes as special. */
const PIECE = /\\(.)|\[[!^]?\]?(?:\[:\w+:\]|[^\]])*\]|([()|"+$^])/gsu;

function plainly(piece: string, escaped?: string, special?: string): string {
  // In a regular expression, a backslash would give a letter or digit another meaning.
  if (escaped) return /[\w\s]/.test(escaped) ? escaped : escaped === '\\' ? '[\\\\]' : piece;
  return special ? `\\${special}` : piece;
}

export async function globMatcher(
  glob: string,
  { dot = false } = {},
): Promise<(name: string) => boolean> {
  const { default: picomatch } = await import('picomatch');
  // `posix` makes [!a] a negation, and the flag lets a star match a line end.
  const options = {
    dot,
    nonegate: true,
    noextglob: true,
    posix: true,
    flags: 's',
    fastpaths: false,
  };
  return picomatch(glob.replace(PIECE, plainly), options);
}
