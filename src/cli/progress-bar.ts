import { SingleBar } from 'cli-progress';
import { formatBytes, formatSeconds, printable } from '../common/format.js';
import type { Progress } from '../session/meter.js';

/** The rate is taken over this many milliseconds. */
const MEMORY = 3000;
const SAMPLE_INTERVAL = 100;

/** The figures always show. The name, and then the bar, get what room is left. */
export function progressLine(
  name: string,
  fraction: number | undefined,
  figures: string,
  columns: number,
): string {
  // Some is left for the terminal's echo of Ctrl-C, which would otherwise wrap.
  const room = Math.max(0, columns - figures.length - 5);
  const barLength = fraction === undefined || room < 20 ? 0 : Math.min(16, room >> 1);
  const nameLength = room - barLength;
  const letters = Array.from(name);
  const shown =
    letters.length > nameLength
      ? `…${letters.slice(letters.length - nameLength + 1).join('')}`
      : name;
  const bar = '█'.repeat(Math.round(barLength * Math.min(fraction ?? 0, 1))).padEnd(barLength, '░');
  return [shown, bar, figures].filter(Boolean).join(' ');
}

/** A bar with the rate and the time left, on standard error. */
export class ProgressBar {
  #bar: SingleBar | undefined;
  #name = '';
  #samples: { at: number; bytes: number }[] = [];

  update({ name, bytes, total }: Progress & { name: string }): void {
    const at = performance.now();
    const last = this.#samples.at(-1);
    if (name !== this.#name || bytes < (last?.bytes ?? 0)) this.#samples = [];
    else if (last && at - last.at < SAMPLE_INTERVAL) return;
    this.#name = name;
    this.#samples = [
      ...this.#samples.filter((sample) => at - sample.at < MEMORY || sample === last),
      { at, bytes },
    ];
    const [first] = this.#samples;
    // A transfer that is over in a moment gets no bar.
    if (!first || first.at === at) return;
    const rate = ((bytes - first.bytes) / (at - first.at)) * 1000;
    const left =
      total && rate > 0
        ? `  ${formatSeconds((total - bytes) / rate).replace(/\.\d+/, '')} left`
        : '';
    const share = total ? `${Math.floor((100 * bytes) / total)}%` : formatBytes(bytes);
    const amount = total && process.stderr.columns >= 60 ? `  ${formatBytes(bytes)}` : '';
    const figures = `${share}${amount}  ${formatBytes(rate)}/s${left}`;
    const line = progressLine(
      printable(name),
      total ? bytes / total : undefined,
      figures,
      process.stderr.columns || 80,
    );
    if (!this.#bar) {
      const format = (_options: unknown, _state: unknown, payload: { line: string }): string =>
        payload.line;
      this.#bar = new SingleBar({
        format,
        clearOnComplete: true,
        linewrap: true,
        stream: process.stderr,
      });
      this.#bar.start(1, 0, { line });
    }
    this.#bar.update(0, { line });
  }

  /** Makes way for a line of text. The next update draws the bar again. */
  clear(): void {
    this.#bar?.stop();
    this.#bar = undefined;
  }
}
