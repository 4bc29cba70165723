export function hex(value: number, digits: number): string {
  return value.toString(16).toUpperCase().padStart(digits, '0');
}

/** The characters that a terminal may act on, and the bytes of a name that are no character. */
export const UNPRINTABLE = /[\p{Cs}\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

/** Keeps a peer's or user's text from acting on a terminal or breaking a log line. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const point = character.charCodeAt(0);
    const isByte = point < 0x100 || (point >= 0xdc80 && point <= 0xdcff);
    return isByte ? `\\x${hex(point & 0xff, 2)}` : `\\u${hex(point, 4)}`;
  });
}

/** By hand, since loading a locale takes 30 ms. */
export function withCommas(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, noun: string): string {
  return `${withCommas(count)} ${noun}${count === 1 ? '' : 's'}`;
}

const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length);
  if (power === 0) return `${Math.round(bytes)} byte${Math.round(bytes) === 1 ? '' : 's'}`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${UNITS[power - 1] ?? ''}`;
}

export function formatSeconds(seconds: number): string {
  if (seconds < 100) return `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  if (minutes < 60) return `${minutes} min ${whole % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Reads `4096`, `64k`, `1.5 MB` or `2GiB`. Every unit is a power of 1,024, as in rsync. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?$/i.exec(text.trim());
  if (!match) return undefined;
  const power = match[2] ? 'kmgt'.indexOf(match[2].toLowerCase()) + 1 : 0;
  return Math.round(Number(match[1]) * 1024 ** power);
}

/** Lines of cells, each column padded to its widest. Columns in `rightAligned` hold figures. */
export function tabulate(rows: string[][], rightAligned: number[] = []): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  }
  const pad = (cell: string, column: number): string =>
    cell[rightAligned.includes(column) ? 'padStart' : 'padEnd'](widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}
