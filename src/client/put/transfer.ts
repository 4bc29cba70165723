import { ABANDONED } from '../../attributes/extension.js';
import { isJob, isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE, Attribute, equal, textIn } from '../../attributes/table.js';
import {
  has,
  markSpacing,
  outgrowsMarks,
  shapeOf,
  spacingUnder,
  type Terms,
} from '../../attributes/terms.js';
import { TermsError } from '../../attributes/verdict.js';
import { bestEffort, IS_DIRECTORY, NiftpError, toNiftpError } from '../../common/errors.js';
import { formatBytes } from '../../common/format.js';
import { Packer } from '../../content/packer.js';
import { packedSize } from '../../content/words.js';
import type { Acceptance } from '../../session/p.js';
import type { Parameter } from '../../wire/level0.js';
import type { Call, Exchange } from '../call.js';
import { agree } from '../offer.js';
import { wantsText, type TransferResult } from '../options.js';
import type { Reading } from './local-source.js';
import { StartAgain } from '../attempts.js';
import { refusesResumption, Transfer } from '../transfer.js';
import { UploadNote } from './note.js';
import { uploadOffer, type UploadOrder } from './offer.js';

/** P sends a file or job, over as many attempts as it takes. */
export class Upload extends Transfer {
  protected readonly path: string | undefined;
  readonly #note: UploadNote;
  /** The terms of the latest attempt that got as far as GO. */
  #terms: Terms | undefined;
  /** Of the file as last opened, if it is one of a batch. */
  #version: string | undefined;
  /** A foreign Q may have the whole file; or has said so, but not yet heard our STOP. */
  #stage: 'unfinished' | 'all sent' | 'delivered' = 'unfinished';
  #mayBeStored = false;

  constructor(
    call: Call,
    private readonly order: UploadOrder,
  ) {
    super(call, order.mode, order.name);
    this.path = order.origin.path;
    this.#note = new UploadNote(call);
  }

  /** With no note to show that it is a repeat, a second command would be stored a second time. */
  override async run(setting?: { isLast?: boolean }): Promise<TransferResult> {
    try {
      return await super.run(setting);
    } catch (thrown) {
      const { code, message, retryable } = toNiftpError(thrown);
      const isSafeToRepeat = !this.#mayBeStored || isRepeatable(this.mode) || this.#note.isOnDisk;
      if (isSafeToRepeat || !retryable || code === 'INTERRUPTED') throw thrown;
      throw new NiftpError(
        'OUTCOME_UNKNOWN',
        `${message} after all was sent, so it may have been stored; look before you send it again`,
      );
    }
  }

  protected async attempt(): Promise<void> {
    const { edition, options } = this.call;
    const reading = await this.order.origin.open({
      text: wantsText(options),
      encoding: options.encoding,
      lineLimit: options.recordSize ?? edition.longestRecord,
      digest: options.verify ?? false,
      signal: options.signal,
    });
    try {
      await this.#send(reading);
    } catch (error) {
      // The file is there, and a STOP that cannot be repeated does not change that.
      if (this.#stage !== 'delivered' || error instanceof StartAgain) throw error;
    } finally {
      await reading.close();
    }
  }

  protected async tidyUp(error: NiftpError | undefined): Promise<void> {
    const note = this.#note;
    // The batch's note takes over before this one goes.
    if (!error && this.#version) await this.order.batch?.noteDelivery(this.#version);
    if (error && !this.order.origin.path) await bestEffort(this.#abandon(error));
    const mayHaveLeftSomething = note.inherited || this.#terms !== undefined;
    return error && mayHaveLeftSomething && error.code !== 'OUTCOME_UNKNOWN'
      ? note.leave()
      : note.remove();
  }

  /**
   * No later command can go on with a stream, so its partial file would only take up room. A niftp Q
   * drops that when it is offered the same transfer from another source.
   */
  async #abandon({ retryable }: NiftpError): Promise<void> {
    const { call, order } = this;
    if (!retryable || !this.#terms?.extended || !call.isOpen) return;
    const nothing = { found: { size: 0 }, fingerprint: () => ABANDONED };
    const offer = uploadOffer(call, order, nothing, { ...this.#note.facts, isResumable: true });
    const refusal = new NiftpError('REFUSED', 'the caller gave the transfer up');
    await call.exchange({ offer, accept: () => Promise.reject(refusal) });
  }

  async #send(reading: Reading): Promise<void> {
    const { call, meter } = this;
    const note = this.#note;
    const isResumable = await this.#recall(reading);
    meter.total = reading.found.size;
    const wasInBatch = this.#wasDeliveredInBatch(reading);
    // Q itself can say whether a file that was made is still there.
    const passesOver = wasInBatch && this.mode !== 'make';
    if ((note.facts.deliveredAs !== undefined || passesOver) && !this.#terms) {
      this.name = note.facts.deliveredAs ?? this.name;
      return this.noteAlreadyThere();
    }
    const mark = this.#markToOffer();
    // A 1980 Q makes a note for each fresh SFT, and may resume from any that has the identifier.
    if (mark === 0 && call.edition.keepsProgress) note.facts.transferId = call.newTransferId();
    if (outgrowsMarks(call.edition, reading.found.size)) this.warnOfNoMarks();
    const { id, transferId } = note.facts;
    const offer = uploadOffer(call, this.order, reading, { id, transferId, mark, isResumable });
    const exchange = await call.exchange({
      offer,
      meter,
      control: call.options.control,
      accept: (reply) => this.#accept(reading, offer, reply, mark),
      onComplete: async () => {
        if (!isRepeatable(this.mode))
          await note.save({ source: reading.fingerprint(), deliveredAs: this.name ?? '' });
      },
    });
    if (mark > 0 && this.#stage !== 'delivered' && refusesResumption(exchange, call.edition)) {
      await this.#forgetProgress(reading);
      throw new StartAgain();
    }
    if (wasInBatch && exchange.error?.code === 'FILE_EXISTS') return this.noteAlreadyThere();
    this.#weigh(exchange);
  }

  #wasDeliveredInBatch(reading: Reading): boolean {
    const { batch, origin, name = 'the file' } = this.order;
    if (!batch || !origin.path) return false;
    this.#version = reading.version?.();
    if (batch.earlier === undefined) return false;
    if (batch.earlier === this.#version) return true;
    this.call.warnOnce(
      `${name} has changed since an earlier attempt delivered it, so it goes again`,
    );
    return false;
  }

  /** Brings back what is known of earlier attempts. Says whether any attempt is worth noting. */
  async #recall(reading: Reading): Promise<boolean> {
    const { call, mode } = this;
    const { options } = call;
    const { origin, name, batch } = this.order;
    const { fileSize = Infinity } = reading;
    const hasMarks = fileSize > markSpacing(call.edition, reading.fileSize, options.markSpacing);
    if (!hasMarks && isRepeatable(mode)) return false;
    const fingerprint = reading.fingerprint();
    this.#note.facts.source ??= fingerprint;
    if (origin.path) {
      const repeat = batch?.repeat ? [batch.repeat] : [];
      const key = call.keyFor(mode, name, options.kinship, options.device, origin.path, ...repeat);
      await this.#note.load(key);
    }
    const { source = fingerprint } = this.#note.facts;
    if (source !== fingerprint) {
      call.notify('warning', `${name ?? 'the file'} has changed, so it starts afresh`);
      await this.#forgetProgress(reading);
    }
    return true;
  }

  /** A new Transfer Identifier keeps a foreign Q from joining this attempt to the old ones. */
  async #forgetProgress(reading: Reading): Promise<void> {
    const note = this.#note;
    this.#stage = 'unfinished';
    await note.save({
      source: reading.fingerprint(),
      mark: 0,
      started: false,
      deliveredAs: undefined,
      transferId: this.call.newTransferId(),
    });
  }

  #markToOffer(): number {
    const { mark, started } = this.#note.facts;
    if (!this.call.edition.keepsProgress) return mark;
    // A 1980 Q answers FFFF with how far it really came, so nothing is stored twice.
    const mayBeThere =
      this.#stage !== 'unfinished' || (started && !this.#terms && !isRepeatable(this.mode));
    return mayBeThere ? ALL_THERE : mark;
  }

  async #accept(
    reading: Reading,
    offer: Parameter[],
    reply: Parameter[],
    offered: number,
  ): Promise<Acceptance | undefined> {
    const { call } = this;
    const { options } = call;
    const { terms, go } = agree(call, offer, reply);
    const mark = terms.initialMark;
    const { size } = reading.found;
    if (isJob(this.mode)) this.name = textIn(reply, Attribute.filename) ?? this.name;
    if (mark === ALL_THERE && (terms.extended || offered === ALL_THERE)) {
      if (this.#stage !== 'delivered') this.noteAlreadyThere();
      return undefined;
    }
    // A 1980 Q that dies just after storing the file has no partial one, and so answers mark 0.
    const hasVanished = offered === ALL_THERE && mark === 0 && this.#note.facts.mark > 0;
    if (this.#stage === 'delivered' || (hasVanished && !isRepeatable(this.mode))) {
      throw new NiftpError(
        'OUTCOME_UNKNOWN',
        'the other end has lost track of it, but may have stored it; look before you send it again',
      );
    }
    if (packedSize(size ?? 0, terms.form.mapping) > terms.transferLimit) {
      const limit = equal(Attribute.transferSize, terms.values.get(Attribute.transferSize));
      throw new TermsError(
        `it is larger than the agreed limit of ${formatBytes(terms.transferLimit)}`,
        limit,
      );
    }
    // A stream may turn out longer than a 1980 host can count, and then its marks just stop.
    const lastMark = call.edition.markSpacing && !terms.extended ? ALL_THERE - 1 : Infinity;
    const packer = new Packer(
      await reading.content(terms),
      terms.form,
      spacingUnder(terms, reading.fileSize, options.markSpacing),
      lastMark,
    );
    const shape = shapeOf(terms, options.markSpacing);
    // A 1980 Q may know of an acknowledgement that never reached us.
    const isAsAsked = offered > 0 && (mark <= offered || call.edition.keepsProgress);
    const isSound =
      terms.extended || (isAsAsked && has(terms, 'resume') && shape === this.#note.facts.shape);
    if (mark > 0 && (!isSound || packer.nominalPosition(mark) > (size ?? Infinity))) {
      throw new TermsError(
        `the other end wants to begin at mark ${mark}`,
        equal(Attribute.initialMark, mark),
        offered > 0 ? 'CANNOT_RESUME' : 'UNACCEPTABLE_TERMS',
      );
    }
    this.#terms = terms;
    this.#stage = 'unfinished';
    this.noteResumption(packer.nominalPosition(mark));
    if (terms.extended || !has(terms, 'resume')) return { terms, go, work: { packer } };
    const ready = this.#note.save({ source: reading.fingerprint(), shape, mark, started: true });
    const onAcknowledged = (latest: number): void => {
      if (size === undefined && latest + terms.window > lastMark) this.warnOfNoMarks();
      if (latest < ALL_THERE && latest !== this.#note.facts.mark)
        void this.#note.save({ mark: latest });
    };
    return { terms, go, work: { packer, ready, onAcknowledged } };
  }

  /** Throws unless the transfer is over. A niftp Q keeps a receipt; with others P must take care. */
  #weigh({ error, reply, outcome, confirmed }: Exchange): void {
    const terms = this.#terms;
    const canAsk = terms?.edition.keepsProgress && has(terms, 'resume');
    const isInDoubt = error && outcome?.allSent && outcome.exit !== 'ERe' && error.retryable;
    if (isInDoubt) this.#mayBeStored = true;
    if (outcome && terms && !terms.extended) {
      if (canAsk && !error && !confirmed) {
        this.#stage = 'delivered';
        throw new StartAgain();
      }
      if (canAsk && isInDoubt) this.#stage = 'all sent';
      else if (isInDoubt && !isRepeatable(this.mode)) {
        throw new NiftpError(
          'OUTCOME_UNKNOWN',
          `${error.message} after all was sent, so it may have been stored; look before you send it again`,
        );
      }
    }
    // A STOPACK can take back an ER(OK).
    if (error && outcome && !outcome.error) void this.#note.save({ deliveredAs: undefined });
    // Bare, these two would read as faults of the local file.
    if (reply?.name === 'RNEG' && (error?.code === 'NOT_FOUND' || error?.code === 'WRONG_TYPE')) {
      const advice = error.message === IS_DIRECTORY ? '; end the URL with a slash' : '';
      const message = `the other end refused ${this.name ?? 'it'}, as ${error.message}${advice}`;
      throw error.with({ message });
    }
    if (error) throw error;
  }
}
