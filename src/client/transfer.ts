import type { Mode } from '../attributes/modes.js';
import { Attribute, equal } from '../attributes/table.js';
import { TermsError } from '../attributes/verdict.js';
import { bestEffort, type NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import { Meter } from '../session/meter.js';
import { runAttempts, type Attempted, type Turn, type Verdict } from './attempts.js';
import type { Call, Exchange } from './call.js';
import type { TransferResult } from './options/types.js';

export interface Finish {
  isLast?: boolean;
  onDone?: ((result: TransferResult) => unknown) | undefined;
}

/** What a put and a get have in common: attempts until one works, and the result. */
export abstract class Transfer implements Attempted {
  readonly meter: Meter;
  protected resumedAt = 0;
  /** A data phase was agreed, so this run did not merely find the work done. */
  #hasCarried = false;

  constructor(
    protected readonly call: Call,
    protected readonly mode: Mode,
    /** The name at Q, which Q may yet choose. */
    protected name: string | undefined,
  ) {
    const { onProgress } = call.settings;
    this.meter = new Meter(
      onProgress && ((progress) => onProgress({ ...progress, name: this.name ?? '' })),
    );
  }

  protected abstract readonly path: string | undefined;
  abstract attempt(turn: Turn): Promise<Verdict>;
  /** Runs once at the end, with the error if there was one. */
  protected abstract tidyUp(error: NiftpError | undefined): Promise<void>;

  /**
   * A user who kills the command before it has told of success will run it again, and that must not
   * do the work twice. So the transfer is forgotten last: after the report and, with `isLast`, after
   * hanging up.
   */
  async run({
    isLast = false,
    onDone = this.call.settings.onDone,
  }: Finish = {}): Promise<TransferResult> {
    const { call, meter } = this;
    const started = call.host.clock.now();
    const attempts = await runAttempts(call, this).catch(async (error: unknown) => {
      await bestEffort(this.tidyUp(error as NiftpError));
      throw error;
    });
    const seconds = (call.host.clock.now() - started) / 1000;
    if (isLast) await call.close();
    const result = {
      mode: this.mode,
      name: this.name ?? '',
      path: this.path,
      bytes: meter.total ?? meter.position,
      resent: meter.resent,
      resumedAt: this.resumedAt,
      attempts,
      seconds,
      verified: call.settings.verify && this.#hasCarried,
    };
    try {
      await onDone?.(result);
    } finally {
      await bestEffort(this.tidyUp(undefined));
    }
    return result;
  }

  /** Whether Q's answer to a resumed SFT, or P's to Q's reply, means "begin again". */
  protected refusesResumption({ error, reply }: Exchange): boolean {
    if (error?.code === 'CANNOT_RESUME') return true;
    return (
      reply?.name === 'RNEG' && error !== undefined && this.call.partner.refusesResumption(error)
    );
  }

  /** P's refusal of the mark at which Q wants to begin. */
  protected wrongMark(mark: number, offered: number): TermsError {
    const code = offered > 0 ? 'CANNOT_RESUME' : 'UNACCEPTABLE_TERMS';
    const named = equal(Attribute.initialMark, mark);
    return new TermsError(`the other end wants to begin at mark ${mark}`, named, code);
  }

  protected noteResumption(position: number): void {
    const { total } = this.meter;
    this.#hasCarried = true;
    this.resumedAt = position;
    if (position === 0) return;
    const whole = total === undefined ? '' : ` of ${formatBytes(total)}`;
    this.call.notify('resuming', `resuming ${this.name ?? ''} at ${formatBytes(position)}${whole}`);
  }

  protected noteAlreadyThere(): void {
    this.resumedAt = this.meter.total ?? 0;
    this.call.notify(
      'resuming',
      `resuming ${this.name ?? ''} at its end: an earlier attempt had delivered it all`,
    );
  }

  protected warnOfNoStamp(): void {
    this.call.warnOnce(
      'times and permissions cannot be kept, as the other end is not a niftp that knows how',
    );
  }

  protected warnOfNoMarks(): void {
    this.call.warnOnce(
      `${this.name ?? 'the file'} is too large for the 1980 edition's marks, so it goes without resumption`,
    );
  }
}
