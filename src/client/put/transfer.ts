import { ABANDONED } from '../../attributes/extension.js';
import { isJob, isRepeatable } from '../../attributes/modes.js';
import { ALL_THERE, Attribute, textIn } from '../../attributes/table.js';
import { markSpacing, outgrowsMarks, spacingUnder, type Terms } from '../../attributes/terms.js';
import { bestEffort, NiftpError, toNiftpError, type ErrorReason } from '../../common/errors.js';
import { Packer } from '../../content/packer.js';
import type { Acceptance } from '../../session/p.js';
import type { Parameter } from '../../wire/level0.js';
import { agree, checkRoom, type Agreement } from '../agreement.js';
import type { Turn, Verdict } from '../attempts.js';
import type { Call, Exchange } from '../call.js';
import type { PutSoFar } from '../partners/partner.js';
import { Transfer } from '../transfer.js';
import type { Reading } from './local-source.js';
import { PutNote } from './note.js';
import { putOffer, type PutHistory, type PutOrder } from './offer.js';

const WAYS_OUT: Partial<Record<ErrorReason, string>> = {
  'is-directory': 'end the URL with a slash',
  'no-directory': 'check the name, or make it with --mkpath',
};

const COMPLETE: Verdict = { type: 'complete' };

/** P sends one file or job. */
export class PutTransfer extends Transfer {
  protected readonly path: string | undefined;
  readonly #note: PutNote;
  /** The terms of the latest attempt that got as far as GO. */
  #terms: Terms | undefined;
  /** Of the file as last opened, if it is one of a batch. */
  #version: string | undefined;
  readonly #history: PutHistory;

  constructor(
    call: Call,
    private readonly order: PutOrder,
  ) {
    super(call, order.mode, order.name);
    this.path = order.source.path;
    this.#note = new PutNote(call);
    this.#history = order.history ?? {};
  }

  canAskLater(): boolean {
    return isRepeatable(this.mode) || this.#note.isOnDisk;
  }

  async attempt(turn: Turn): Promise<Verdict> {
    const { isText: text, encoding, content, edition, verify: digest, signal } = this.call.settings;
    const lineLimit = content.recordSize ?? edition.longestRecord;
    const opening = this.order.source.open({ text, encoding, lineLimit, digest, signal });
    const reading = await opening.catch((error: unknown) => {
      throw this.#isInDoubt(turn) ? lostTrack(toNiftpError(error).message) : error;
    });
    const attempt = this.#attemptWith(reading, turn).finally(() => reading.close());
    // The file is there, and a STOP that cannot be repeated does not change that.
    return turn.intent === 'arrived'
      ? attempt.then(
          () => COMPLETE,
          () => COMPLETE,
        )
      : attempt;
  }

  protected async tidyUp(error: NiftpError | undefined): Promise<void> {
    const note = this.#note;
    // The batch's note takes over before this one goes.
    if (!error && this.#version) await this.order.batch?.noteDelivery(this.#version);
    if (error?.retryable && !this.path) await bestEffort(this.#abandon());
    const mayHaveLeftSomething = note.inherited || this.#terms !== undefined;
    return error && mayHaveLeftSomething && error.code !== 'OUTCOME_UNKNOWN'
      ? note.leave()
      : note.remove();
  }

  /** No later command can go on with a stream, so its partial file would only take up room. */
  async #abandon(): Promise<void> {
    const { call, order } = this;
    if (!this.#terms || !call.partner.dropsAbandoned || !call.isOpen) return;
    const nothing = { found: { size: 0 }, fingerprint: () => ABANDONED };
    const offer = putOffer(call, order, nothing, this.#note.facts);
    const refusal = new NiftpError('REFUSED', 'the caller gave the transfer up');
    await call.exchange({ offer, accept: () => Promise.reject(refusal) });
  }

  async #attemptWith(reading: Reading, turn: Turn): Promise<Verdict> {
    const { call, meter, mode } = this;
    const note = this.#note;
    const isResumable = await this.#recall(reading);
    meter.total = reading.found.size;
    const hasChanged = isResumable && turn.intent !== 'arrived' && note.isOfAnother(reading);
    if (hasChanged && (await this.#wasStoredAsItWas(reading, turn))) return this.#alreadyThere();
    if (hasChanged) {
      call.notify('warning', `${this.order.name ?? 'the file'} has changed, so it starts afresh`);
      await note.startAfresh(reading);
    }
    const wasInBatch = this.#wasDeliveredInBatch(reading);
    const { facts } = note;
    // Q itself can say whether a file that was made is still there.
    if (!this.#terms && (facts.deliveredAs !== undefined || (wasInBatch && mode !== 'make')))
      return this.#alreadyThere(facts.deliveredAs);
    const intent = hasChanged ? 'afresh' : turn.intent;
    const soFar = { mode, intent, facts, hasBegun: this.#terms !== undefined };
    const { mark, needsNewId } = call.partner.startOfPut(soFar);
    if (needsNewId) facts.transferId = call.newTransferId();
    if (outgrowsMarks(call.edition, reading.found.size)) this.warnOfNoMarks();
    const transferId = isResumable || needsNewId || mark > 0 ? facts.transferId : undefined;
    const { receipt, again } = this.#tieToEarlierAttempts(reading, isResumable);
    const id = isResumable ? facts.id : undefined;
    const offer = putOffer(call, this.order, reading, { id, transferId, mark, receipt, again });
    const exchange = await call.exchange({
      offer,
      meter,
      control: call.settings.control,
      onConnected: turn.onConnected,
      accept: async (reply) => {
        const agreement = agree(call, offer, reply);
        if (isJob(mode)) this.name = jobNameIn(reply) ?? this.name;
        if (this.#isAllThere(soFar, mark, agreement)) return undefined;
        const acceptance = await this.#prepare(reading, agreement, mark);
        this.#history.sent = { version: reading.version?.(), receipt };
        turn.onAgreed();
        return acceptance;
      },
      onComplete: () => this.#noteDelivery(reading),
    });
    if (mark > 0 && intent !== 'arrived' && this.refusesResumption(exchange)) {
      if (this.#isInDoubt(turn)) throw lostTrack();
      await note.startAfresh(reading);
      return { type: 'cannot resume' };
    }
    if (wasInBatch && exchange.error?.code === 'FILE_EXISTS') return this.#alreadyThere();
    return this.#weigh(exchange);
  }

  /** What Q needs in order not to store a replacement a second time, over another caller's change. */
  #tieToEarlierAttempts(
    reading: Reading,
    isResumable: boolean,
  ): { receipt?: string | undefined; again?: boolean } {
    const { call, mode } = this;
    // For the other modes, Q always answers from its own record of the transfer.
    if (!isRepeatable(mode)) return {};
    const { sent } = this.#history;
    // A file that has changed since is new content, which is to be stored in any case.
    if (sent && sent.version === reading.version?.()) return { receipt: sent.receipt, again: true };
    if (!isResumable) return { receipt: call.host.random() };
    return { again: call.settings.isQueued && this.#note.inherited };
  }

  /** Whether another process may take the command up, and would then have to know that it is done. */
  get #needsRecordOnDisk(): boolean {
    return !isRepeatable(this.mode) || Boolean(this.call.settings.isQueued);
  }

  /** STOP lets Q forget the transfer, so none is sent while only Q could tell a rerun that it is done. */
  async #noteDelivery(reading: Reading): Promise<void> {
    if (!this.#needsRecordOnDisk) return;
    const { call } = this;
    const note = this.#note;
    await note.save({ source: reading.fingerprint(), deliveredAs: this.name ?? '' });
    if (note.isBehind && note.isOnDisk && call.partner.keepsReceipts) call.breakOff();
  }

  #alreadyThere(name = this.name): Verdict {
    this.name = name;
    this.noteAlreadyThere();
    return COMPLETE;
  }

  #wasDeliveredInBatch(reading: Reading): boolean {
    const { batch, name = 'the file' } = this.order;
    if (!batch || !this.path) return false;
    this.#version = reading.version?.();
    if (batch.earlier === undefined) return false;
    if (batch.earlier === this.#version) return true;
    const change = `${name} has changed since an earlier attempt delivered it, so it goes again`;
    this.call.warnOnce(change);
    return false;
  }

  /** Brings back what is known of earlier attempts. Says whether any attempt is worth noting. */
  async #recall(reading: Reading): Promise<boolean> {
    const { call, mode, path } = this;
    const { kinship, device, markSpacing: wish } = call.settings;
    const { name, batch } = this.order;
    const { fileSize = Infinity } = reading;
    const hasMarks = fileSize > markSpacing(call.edition, reading.fileSize, wish);
    if (!hasMarks && !this.#needsRecordOnDisk) return false;
    this.#note.describe(reading);
    const repeat = batch?.repeat ? [batch.repeat] : [];
    if (path) await this.#note.load(call.keyFor(mode, name, kinship, device, path, ...repeat));
    return true;
  }

  #isInDoubt({ intent }: Turn): boolean {
    return intent === 'in doubt' && !isRepeatable(this.mode);
  }

  /** Asks about the file as it was, where sending it anew could store the same thing twice. */
  async #wasStoredAsItWas(reading: Reading, turn: Turn): Promise<boolean> {
    const { call, mode } = this;
    const { facts } = this.#note;
    const isSameContent = facts.version !== undefined && facts.version === reading.version?.();
    if (!this.#isInDoubt(turn) && (isRepeatable(mode) || !isSameContent)) return false;
    if (facts.deliveredAs !== undefined) return true;
    const soFar = { mode, intent: 'in doubt', facts, hasBegun: true } as const;
    const { mark } = call.partner.startOfPut(soFar);
    const asItWas = { found: reading.found, fingerprint: () => facts.source ?? '' };
    const offer = putOffer(call, this.order, asItWas, { ...facts, mark });
    const accept = (reply: Parameter[]): Promise<undefined> => {
      const { terms, shape } = agree(call, offer, reply);
      if (call.partner.readMark(soFar, mark, terms, shape) !== 'has it all')
        throw this.wrongMark(terms.initialMark, 1);
      if (isJob(mode)) this.name = jobNameIn(reply) ?? this.name;
      return Promise.resolve(undefined);
    };
    const { error } = await call.exchange({ offer, accept });
    if (error && error.code !== 'CANNOT_RESUME') throw error;
    return !error;
  }

  /** Throws if Q's mark is neither the end nor a place to go on from. */
  #isAllThere(soFar: PutSoFar, offered: number, { terms, shape }: Agreement): boolean {
    const meaning = this.call.partner.readMark(soFar, offered, terms, shape);
    if (soFar.intent === 'arrived' && meaning === 'has it all') return true;
    if (soFar.intent === 'arrived' || meaning === 'lost track') throw lostTrack();
    if (meaning === 'unsound') throw this.wrongMark(terms.initialMark, offered);
    if (meaning === 'has it all') this.noteAlreadyThere();
    return meaning === 'has it all';
  }

  async #prepare(reading: Reading, agreement: Agreement, offered: number): Promise<Acceptance> {
    const { partner, settings } = this.call;
    const { terms, shape, go } = agreement;
    const mark = terms.initialMark;
    const { size } = reading.found;
    checkRoom(terms, size);
    if (settings.keepsTime && reading.stamp && !partner.said.stamp) this.warnOfNoStamp();
    if (settings.sparse && !partner.said.sparse)
      this.call.warnOnce('the other end cannot leave holes, so --sparse does nothing');
    const spacing = spacingUnder(terms, reading.fileSize, settings.markSpacing);
    // A stream may turn out longer than the partner can count, and then its marks just stop.
    const packer = new Packer(await reading.content(terms), terms.form, spacing, partner.lastMark);
    if (packer.nominalPosition(mark) > (size ?? Infinity)) throw this.wrongMark(mark, offered);
    const isRerun = this.#note.inherited && !this.#terms && !isRepeatable(this.mode);
    if (isRerun && mark === 0 && !partner.keepsReceipts)
      this.call.warnOnce(
        'an earlier run may have stored this already, and the other end cannot say',
      );
    this.#terms = terms;
    this.noteResumption(packer.nominalPosition(mark));
    if (!partner.needsMarksNoted(terms)) return { terms, go, work: { packer } };
    const ready = this.#note.save({ source: reading.fingerprint(), shape, mark, started: true });
    const onAcknowledged = (latest: number): void => {
      if (size === undefined && latest + terms.window > partner.lastMark) this.warnOfNoMarks();
      if (latest < ALL_THERE && latest !== this.#note.facts.mark)
        void this.#note.save({ mark: latest });
    };
    return { terms, go, work: { packer, ready, onAcknowledged } };
  }

  #weigh({ error, reply, outcome, confirmed }: Exchange): Verdict {
    const { partner } = this.call;
    const terms = outcome && this.#terms;
    if (!error) {
      const isStopLost = terms && !confirmed && partner.repeatsStop(terms, this.mode);
      return isStopLost ? { type: 'STOP lost' } : COMPLETE;
    }
    // A STOPACK can take back an ER(OK).
    if (outcome && !outcome.error) void this.#note.save({ deliveredAs: undefined });
    // ER(E) settles it, unless Q goes on to finish an append; and only its account says whether.
    const isDenied =
      outcome?.exit === 'ERe' &&
      error.reason !== 'is-owed' &&
      (confirmed || !partner.keepsReceipts);
    if (terms && outcome.allSent && !isDenied && error.retryable)
      return { type: 'ER lost', error, remedy: partner.afterLostEr(terms, this.mode) };
    // Bare, these two would read as faults of the local file.
    if (
      reply?.name !== 'RNEG' ||
      !this.call.settings.service.hasFileNames ||
      !['NOT_FOUND', 'WRONG_TYPE'].includes(error.code)
    )
      throw error;
    throw error.with({
      message: `the other end refused ${this.name ?? 'it'}, as ${error.message}`,
      wayOut: error.reason && WAYS_OUT[error.reason],
    });
  }
}

/** The 1980 edition does not let Q change the name that P gave, so a niftp Q tells it in words. */
function jobNameIn(reply: Parameter[]): string | undefined {
  const told = /^the job is named (\S+)$/.exec(textIn(reply, Attribute.monitorMessage) ?? '');
  return told?.[1] ?? textIn(reply, Attribute.filename);
}

function lostTrack(cause = 'the other end has lost track of it'): NiftpError {
  return new NiftpError('OUTCOME_UNKNOWN', `${cause}, but it may have been stored`);
}
