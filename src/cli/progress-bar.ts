import { SingleBar } from 'cli-progress';
import { formatBytes, formatSeconds, printable } from '../common/format.js';
import type { Progress } from '../session/meter.js';

/** The rate is taken over this many milliseconds. */
const MEMORY = 3000;
const SAMPLE_INTERVAL = 100;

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
    const payload = {
      name: printable(name).slice(-24),
      figures: `${formatBytes(bytes)}  ${formatBytes(rate)}/s${left}`,
    };
    if (!this.#bar) {
      const format = total ? '{name} {bar} {percentage}%  {figures}' : '{name}  {figures}';
      const style = { barsize: 16, barCompleteChar: '█', barIncompleteChar: '░' };
      this.#bar = new SingleBar({
        format,
        ...style,
        clearOnComplete: true,
        linewrap: true,
        stream: process.stderr,
      });
      this.#bar.start(total ?? 1, bytes, payload);
    }
    this.#bar.setTotal(total ?? 1);
    this.#bar.update(bytes, payload);
  }

  /** Makes way for a line of text. The next update draws the bar again. */
  clear(): void {
    this.#bar?.stop();
    this.#bar = undefined;
  }
}
