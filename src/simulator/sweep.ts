import { NiftpError } from '../common/errors.js';
import { formatSeconds, parseBytes, tabulate } from '../common/format.js';
import type { Scenario } from './scenario.js';
import { simulate, type Report } from './simulate.js';
import { percent } from './text-report.js';

interface Sweep {
  key: 'window' | 'mark_spacing';
  values: number[];
}

type SweepRow = Pick<Report, 'outcome' | 'seconds' | 'resent' | 'efficiency' | 'violations'> & {
  value: number;
};

const USUAL = {
  window: [1, 2, 3, 5, 8, 16, 32, 64, 128, 255],
  mark_spacing: [64, 128, 256, 512, 1024, 2048, 4096, 8192, 16_384, 65_536],
};

/** Reads `window`, `spacing`, or either with its values: `spacing=256,1k,4k`. */
export function parseSweep(text: string): Sweep {
  const [, name, list] = /^(window|(?:mark[-_])?spacing)(?:=(.+))?$/.exec(text) ?? [];
  const key = name === 'window' ? name : 'mark_spacing';
  const values = list?.split(',').map((value) => parseBytes(value) ?? 0) ?? USUAL[key];
  if (!name || values.some((value) => value < 1 || (key === 'window' && value > 255))) {
    throw new NiftpError(
      'USAGE',
      '--sweep takes window or spacing, with values if you wish: window=1,2,255 or spacing=256,4k',
    );
  }
  return { key, values };
}

export async function sweep(scenario: Scenario, { key, values }: Sweep): Promise<SweepRow[]> {
  if (key === 'mark_spacing' && scenario.edition === 1980) {
    throw new NiftpError(
      'USAGE',
      'the spacing of marks is fixed in the 1980 edition; sweep the window',
    );
  }
  const rows: SweepRow[] = [];
  for (const value of values) {
    const { outcome, seconds, resent, efficiency, violations } = await simulate({
      ...scenario,
      [key]: value,
    });
    rows.push({ value, outcome, seconds, resent, efficiency, violations });
  }
  return rows;
}

export function sweepLines({ key }: Sweep, rows: SweepRow[]): string[] {
  const best = Math.min(
    ...rows.filter(({ outcome }) => outcome === 'complete').map(({ seconds }) => seconds),
  );
  const quickest = rows.find(({ seconds }) => seconds === best);
  const remark = (row: SweepRow): string =>
    row.violations[0] ?? (row.outcome === 'failed' ? 'failed' : row === quickest ? 'quickest' : '');
  return tabulate(
    [
      [key.replace('_', ' '), 'time', 'sent again', 'efficiency'],
      ...rows.map((row) => [
        String(row.value),
        formatSeconds(row.seconds),
        String(row.resent),
        percent(row.efficiency),
        remark(row),
      ]),
    ],
    [0, 1, 2, 3],
  );
}
