import type { Mode } from '../attributes/modes.js';
import type { Progress } from '../session/meter.js';
import type { TraceEvent } from '../session/trace.js';
import { doorFiles } from '../store/door-files.js';
import type { Pages } from './pages.js';
import type { VirtualDisk } from './virtual-disk.js';

interface Stage {
  mode: Mode;
  window: number;
  /** Whether the two ends will go on from an acknowledged mark after any fault. */
  resumes: boolean;
  source: { disk: VirtualDisk; path: string };
  target: { disk: VirtualDisk; path: string };
  /** What the target's name showed at the start. */
  before: Pages | undefined;
}

/** Watches a run from outside, and notes each broken promise. */
export class Referee {
  readonly violations: string[] = [];
  /** What the target may hold at the end: one entry for each version of the source. */
  readonly #wholes: Pages[] = [];
  #acknowledged = 0;

  constructor(private readonly stage: Stage) {
    stage.target.disk.onRename = () => this.checkName();
  }

  addVersion(content: Pages): void {
    const { mode, before } = this.stage;
    const start = mode.startsWith('append') ? before?.copy() : undefined;
    this.#wholes.push(
      start ? content.pages.reduce((whole, page) => whole.append(page), start) : content,
    );
  }

  get hasArrived(): boolean {
    const { disk, path } = this.stage.target;
    return this.#isWhole(disk.contentOf(path));
  }

  note(violation: string): void {
    if (!this.violations.includes(violation)) this.violations.push(violation);
  }

  checkName(): void {
    const { target, before, source } = this.stage;
    const shown = target.disk.contentOf(target.path);
    const isOld = shown && before ? shown.equals(before) : shown === before;
    if (!isOld && !this.#isWhole(shown) && !this.#isBeingAddedTo(shown))
      this.note('the name shows neither the old content nor one whole new file');
    if (
      !source.disk.contentOf(source.path) &&
      !this.#isWhole(target.disk.contentOf(target.path, 'durable'))
    ) {
      this.note('the source was removed before its copy was safe');
    }
  }

  checkSuccess(): void {
    const { target, source, mode } = this.stage;
    if (!this.#isWhole(target.disk.contentOf(target.path, 'durable'))) {
      this.note('success was reported, but the whole file is not safely on disk under its name');
    }
    const removes = mode === 'read-and-remove' || mode === 'destructive-read';
    if (removes && source.disk.contentOf(source.path))
      this.note('success was reported, but the source is still there');
  }

  /** A receiver that begins below what it once acknowledged has lost data that it called safe. */
  watchReceiver({ acknowledged }: Progress): void {
    if (
      acknowledged < this.#acknowledged &&
      this.stage.resumes &&
      this.#wholes.length === 1 &&
      !this.hasArrived
    ) {
      this.note(
        `${this.#acknowledged} bytes were acknowledged, but the transfer went on from ${acknowledged}`,
      );
    }
    this.#acknowledged = acknowledged;
  }

  /** Gives a watcher for one call's sender, which counts the marks that it has outstanding. */
  senderWatcher(): (event: TraceEvent) => void {
    let lastAcknowledged: number | undefined;
    return (event) => {
      const [, name, argument] =
        (event.kind === 'traffic' && /^(GO|SS|MS|MR)\b ?(\d*)/.exec(event.text)) || [];
      const mark = Number(argument);
      if (name === 'GO') lastAcknowledged = undefined;
      if (name === 'SS') lastAcknowledged ??= mark;
      if (name === 'MR') lastAcknowledged = mark;
      if (name === 'MS' && ((mark - (lastAcknowledged ?? 0) - 1) & 0xff) >= this.stage.window) {
        this.note('the sender ran beyond its window');
      }
    };
  }

  /** Half an append may show, but only while the rest lies ready for the next niftp to add. */
  #isBeingAddedTo(content: Pages | undefined): boolean {
    const { target, before } = this.stage;
    if (!content || !before || !target.disk.contentOf(doorFiles(target.path).adding)) return false;
    return content.size > before.size && this.#wholes.some((whole) => whole.startsWith(content));
  }

  #isWhole(content: Pages | undefined): boolean {
    return content !== undefined && this.#wholes.some((whole) => whole.equals(content));
  }
}
