import { usage } from '../common/errors.js';
import { formatSeconds, parseBytes, tabulate } from '../common/format.js';
import type { Scenario } from './scenario.js';
import { simulate, type Report } from './simulate.js';
import { percent } from './text-report.js';

const SETTINGS = {
  window: { usual: [1, 2, 3, 5, 8, 16, 32, 64, 128, 255], least: 1, most: 255 },
  mark_spacing: {
    usual: [64, 128, 256, 512, 1024, 2048, 4096, 8192, 16_384, 65_536],
    least: 1,
    most: 2 ** 40,
  },
  delay: { usual: [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2], least: 0, most: 1_000_000 },
  speed: { usual: [1200, 2400, 4800, 9600, 19_200, 48_000, 115_200], least: 50, most: Infinity },
  error_rate: { usual: [0, 0.00001, 0.0001, 0.0003, 0.001, 0.003], least: 0, most: 0.05 },
};

export interface Sweep {
  key: keyof typeof SETTINGS;
  values: number[];
}

export type SweepRow = Pick<
  Report,
  'outcome' | 'seconds' | 'resent' | 'efficiency' | 'violations' | 'unfired'
> & {
  value: number;
  /** Of the second setting, where two are swept. */
  second?: number | undefined;
};

/** Reads a setting's name, with its values if it has any: `spacing=256,1k,4k`. */
export function parseSweep(text: string): Sweep {
  const [, name = '', list] = /^([\w-]+)(?:=(.+))?$/.exec(text.trim()) ?? [];
  const key = name.replace('-', '_').replace(/^spacing$/, 'mark_spacing') as Sweep['key'];
  const setting = Object.hasOwn(SETTINGS, key) ? SETTINGS[key] : undefined;
  const read = (word: string): number => {
    if (key === 'window' || key === 'mark_spacing') return parseBytes(word) ?? NaN;
    // A line's speed counts in thousands.
    return word.trim() ? Number(word.replace(/k$/i, 'e3').replace(/M$/, 'e6')) : NaN;
  };
  const values = list?.split(',').map(read) ?? setting?.usual ?? [];
  if (!setting || !values.every((value) => value >= setting.least && value <= setting.most)) {
    throw usage(
      '--sweep takes window, spacing, delay, speed or error_rate, with values if you wish: window=1,2,255 or delay=0.05,0.5',
    );
  }
  return { key, values };
}

function varied(scenario: Scenario, key: Sweep['key'], value: number): Scenario {
  if (key === 'window' || key === 'mark_spacing') return { ...scenario, [key]: value };
  // Every error rate must have the same layer, or the rows could not be compared.
  const layer = scenario.line.layer ?? (key === 'error_rate' ? 'checked' : undefined);
  return { ...scenario, line: { ...scenario.line, layer, [key]: value } };
}

export async function sweep(scenario: Scenario, first: Sweep, other?: Sweep): Promise<SweepRow[]> {
  if ([first.key, other?.key].includes('mark_spacing') && scenario.edition === 1980)
    throw usage('the spacing of marks is fixed in the 1980 edition; sweep the window');
  const rows: SweepRow[] = [];
  for (const second of other?.values ?? [undefined]) {
    const base = other && second !== undefined ? varied(scenario, other.key, second) : scenario;
    for (const value of first.values) {
      const { outcome, seconds, resent, efficiency, violations, unfired } = await simulate(
        varied(base, first.key, value),
      );
      rows.push({ value, second, outcome, seconds, resent, efficiency, violations, unfired });
    }
  }
  return rows;
}

/** A run that failed, or that one of the faults missed, says nothing of the setting. */
export function isComparable({ outcome, violations, unfired }: SweepRow): boolean {
  return outcome === 'complete' && violations.length + unfired.length === 0;
}

export const nameOfSetting = ({ key }: Sweep): string => key.replace('_', ' ');

/** The heading, and then a row for each run. */
export function sweepTable(sweeps: Sweep[], rows: SweepRow[]): string[][] {
  const remark = (row: SweepRow): string => {
    const rivals = rows.filter((one) => isComparable(one) && one.second === row.second);
    const quickest = rivals.find(({ seconds }) => rivals.every((one) => one.seconds >= seconds));
    if (row.violations[0] ?? row.outcome === 'failed') return row.violations[0] ?? 'failed';
    if (row.unfired.length > 0) return `never fired: ${row.unfired.join('; ')}`;
    return row === quickest ? 'quickest' : '';
  };
  return [
    [...sweeps.map(nameOfSetting), 'time', 'sent again', 'efficiency', ''],
    ...rows.map((row) => [
      ...[row.value, row.second].slice(0, sweeps.length).map(String),
      formatSeconds(row.seconds),
      String(row.resent),
      percent(row.efficiency),
      remark(row),
    ]),
  ];
}

export function sweepLines(sweeps: Sweep[], rows: SweepRow[]): string[] {
  return tabulate(sweepTable(sweeps, rows), [0, 1, 2, 3, 4].slice(0, 3 + sweeps.length));
}
