/** Modes of access (§5.2). */
export const MODES = {
  make: 0x0001,
  replace: 0x0002,
  'replace-or-make': 0x0003,
  append: 0x0004,
  'append-or-make': 0x0005,
  'take-job-input': 0x2001,
  'take-job-output': 0x4001,
  'read-and-remove': 0x8001,
  read: 0x8002,
  'destructive-read': 0x8004,
  'give-job-input': 0xa001,
  'give-job-output': 0xc001,
} as const;

export type Mode = keyof typeof MODES;

export const WRITE_MODES = [
  'make',
  'replace',
  'replace-or-make',
  'append',
  'append-or-make',
] as const;

export type WriteMode = (typeof WRITE_MODES)[number];

const BY_NUMBER = new Map<number, Mode>(
  Object.entries(MODES).map(([mode, number]) => [number, mode as Mode]),
);

export function modeNumbered(number: number): Mode | undefined {
  return BY_NUMBER.get(number);
}

/** Whether the data goes from Q to P. */
export function isGive(mode: Mode): boolean {
  return (MODES[mode] & 0x8000) !== 0;
}

export function isJob(mode: Mode): boolean {
  return (MODES[mode] & 0x6000) !== 0;
}

/** Whether doing the whole transfer twice comes to the same as doing it once. */
export function isRepeatable(mode: Mode): boolean {
  return mode === 'read' || mode === 'replace' || mode === 'replace-or-make';
}
