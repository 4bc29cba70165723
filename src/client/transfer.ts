import type { Edition } from '../attributes/edition.js';
import type { Mode } from '../attributes/modes.js';
import { bestEffort, type NiftpError } from '../common/errors.js';
import { formatBytes } from '../common/format.js';
import { Meter } from '../session/meter.js';
import type { Call, Exchange } from './call.js';
import type { TransferResult } from './options.js';
import { persist } from './attempts.js';

/** What a put and a get have in common: attempts until one works, and the result. */
export abstract class Transfer {
  protected readonly meter: Meter;
  protected resumedAt = 0;
  /** A data phase was agreed, so this run did not merely find the work done. */
  #hasCarried = false;

  constructor(
    protected readonly call: Call,
    protected readonly mode: Mode,
    /** The name at Q, which Q may yet choose. */
    protected name: string | undefined,
  ) {
    const { onProgress } = call.options;
    this.meter = new Meter(
      onProgress && ((progress) => onProgress({ ...progress, name: this.name ?? '' })),
    );
  }

  protected abstract readonly path: string | undefined;
  /** Resolves when the file has arrived. */
  protected abstract attempt(): Promise<void>;
  /** Runs once at the end, with the error if there was one. */
  protected abstract tidyUp(error: NiftpError | undefined): Promise<void>;

  /**
   * With `isLast`, it hangs up before it forgets the transfer. A user who kills the command while
   * it waits for the close will run it again, and that must not do the work twice.
   */
  async run({ isLast = false } = {}): Promise<TransferResult> {
    const { call, meter } = this;
    const started = call.host.clock.now();
    const { attempts } = await persist(call, meter, () => this.attempt()).catch(
      async (error: unknown) => {
        await bestEffort(this.tidyUp(error as NiftpError));
        throw error;
      },
    );
    const seconds = (call.host.clock.now() - started) / 1000;
    if (isLast) await call.close();
    await bestEffort(this.tidyUp(undefined));
    return {
      mode: this.mode,
      name: this.name ?? '',
      path: this.path,
      bytes: meter.total ?? meter.position,
      resent: meter.resent,
      resumedAt: this.resumedAt,
      attempts,
      seconds,
      verified: Boolean(call.options.verify) && this.#hasCarried,
    };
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

  protected warnOfNoMarks(): void {
    this.call.warnOnce(
      `${this.name ?? 'the file'} is too large for the 1980 edition's marks, so it goes without resumption`,
    );
  }
}

/** Whether Q's answer to a resumed SFT, or P's to Q's reply, means "begin again". */
export function refusesResumption({ error, reply }: Exchange, edition: Edition): boolean {
  if (error?.code === 'CANNOT_RESUME') return true;
  // Without a mode for resuming, there is no State of Transfer for refusing it.
  return (
    !edition.resumeBit &&
    reply?.name === 'RNEG' &&
    ['REFUSED', 'UNACCEPTABLE_TERMS'].includes(error?.code ?? '')
  );
}
