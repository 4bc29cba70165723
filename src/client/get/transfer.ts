import { MARK_FACILITIES } from '../../attributes/edition.js';
import { ALL_THERE, Attribute, numberIn, textIn } from '../../attributes/table.js';
import { has, outgrowsMarks, ranOutOfMarks, type Terms } from '../../attributes/terms.js';
import { NiftpError, toNiftpError, unsupported } from '../../common/errors.js';
import { askOf } from '../../extensions/request.js';
import type { Acceptance } from '../../session/p.js';
import type { Heading } from '../../store/journal.js';
import { PRECIOUS } from '../../store/ownership.js';
import { namesNoFile } from '../../transport/address.js';
import type { Parameter } from '../../wire/level0.js';
import { agree, type Agreement } from '../agreement.js';
import type { Turn, Verdict } from '../attempts.js';
import type { Call, Exchange } from '../call.js';
import { stampForCopy } from '../tree/in-tree.js';
import type { TransferResult } from '../options/types.js';
import { Transfer, type Finish } from '../transfer.js';
import { looksTheSame } from './fresh-look.js';
import { NOTHING_YET, type Earlier } from './local-target.js';
import { getOffer, type GetOrder } from './offer.js';

/** P fetches one file, job or listing. */
export class GetTransfer extends Transfer {
  readonly #key: string;
  #id: string;
  #transferId = 0;
  /** This command has stored the file, whatever its user has done with it since. */
  #hasArrived = false;
  /** The facilities that have turned out not to work for this file. */
  #without = 0;
  /** The terms of the latest RPOS. */
  #terms: Terms | undefined;

  constructor(
    call: Call,
    private readonly order: GetOrder,
  ) {
    const { mode, name, target } = order;
    super(call, mode, name);
    const { kinship, select, device, encoding, content } = call.settings;
    const choice = [kinship, select, device, encoding];
    const key = call.keyFor(mode, name, target.path, content.code, choice);
    this.#key = mode === 'destructive-read' ? PRECIOUS + key : key;
    this.#id = call.host.random();
  }

  protected get path(): string | undefined {
    return this.order.target.path;
  }

  /** A destructive read that fails for good must say where the part that it has read lies. */
  override async run(finish?: Finish): Promise<TransferResult> {
    try {
      return await super.run(finish);
    } catch (thrown) {
      const error = toNiftpError(thrown);
      const { whereKept } = this.order.target;
      if (this.mode !== 'destructive-read' || !whereKept || error.retryable) throw error;
      throw error.with({
        wayOut: `what has been read is kept in ${whereKept}, and may be the only copy`,
      });
    }
  }

  async attempt(turn: Turn): Promise<Verdict> {
    const { mode } = this;
    const { target } = this.order;
    /** What the target is to keep, unless the file arrives. Q may hold a claim that only our id can take over. */
    let kept: { data: boolean; id: boolean } | undefined = { data: true, id: false };
    try {
      const id = mode === 'read' ? undefined : this.#id;
      const recalled = await target.recall(this.#key, id, this.#hasArrived);
      kept.id = recalled.heading?.id !== undefined;
      this.#id = recalled.heading?.id ?? this.#id;
      // A plain read leaves Q nothing to do, so its receipt is only litter.
      const isStale = turn.intent === 'afresh' || (recalled.mark === ALL_THERE && mode === 'read');
      const earlier = isStale || recalled.mark === 0 ? NOTHING_YET : recalled;
      this.name = earlier.heading?.name ?? this.order.name;
      if (await this.#hasChanged(earlier)) return { type: 'cannot resume' };
      const exchange = await this.#exchange(earlier, turn);
      this.#hasArrived ||= exchange.outcome !== undefined && !exchange.outcome.error;
      const verdict =
        earlier.mark === ALL_THERE ? this.#weighReminder(exchange) : this.#weigh(exchange, earlier);
      if (verdict.type === 'complete') kept = undefined;
      else if ('error' in verdict) kept = this.#keptAfter(verdict.error, exchange, kept.id);
      return verdict;
    } finally {
      if (kept) await target.release(kept.data, kept.id);
    }
  }

  protected async tidyUp(error: NiftpError | undefined): Promise<void> {
    if (!error) await this.order.target.release(false);
  }

  #keptAfter(
    error: NiftpError,
    { reply, outcome }: Exchange,
    hadId: boolean,
  ): { data: boolean; id: boolean } {
    const isFinal = !error.retryable && error.code !== 'STOPPED_EARLY';
    const id = !isFinal && this.mode !== 'read' && (hadId || reply?.name !== 'RNEG');
    if (error.reason === 'has-arrived') return { data: !isFinal, id };
    return { data: !(isFinal && outcome) || this.mode === 'destructive-read', id };
  }

  async #hasChanged({ heading, mark }: Earlier): Promise<boolean> {
    const { call, mode, name = 'the file' } = this;
    // Other modes cannot be read twice.
    const canLook = mode === 'read' || mode === 'read-and-remove';
    if (!heading || mark === ALL_THERE || !canLook || !call.partner.needsFreshLook(heading))
      return false;
    if (!(await looksTheSame(call, this.order, heading))) {
      call.notify('warning', `${name} has changed, so it starts afresh`);
      return true;
    }
    const caveat = 'but with this host a change further on cannot be seen';
    call.warnOnce(`${name} has the same size and beginning as before, ${caveat}`);
    return false;
  }

  #exchange(earlier: Earlier, { onConnected, onAgreed }: Turn): Promise<Exchange> {
    const { call, mode, meter, order } = this;
    const { settings } = call;
    const transferId = settings.transferId ?? earlier.heading?.transferId ?? call.newTransferId();
    this.#transferId = transferId;
    const offer = getOffer(call, order, earlier, {
      id: this.#id,
      transferId,
      without: this.#without,
    });
    const accept = async (reply: Parameter[]): Promise<Acceptance | undefined> => {
      const acceptance = await this.#accept(earlier, agree(call, offer, reply), reply);
      if (acceptance) onAgreed();
      return acceptance;
    };
    const control = order.target.control ?? settings.control;
    return call.exchange({ offer, meter, control, confirm: mode !== 'read', onConnected, accept });
  }

  async #accept(
    earlier: Earlier,
    { terms, shape, go }: Agreement,
    reply: Parameter[],
  ): Promise<Acceptance | undefined> {
    const { call, meter, mode, order } = this;
    const { settings } = call;
    const { said, statesExactName, listsDirectories } = call.partner;
    this.#terms = terms;
    if (order.listing && !listsDirectories) throw noListings();
    if (askOf(order.listing?.type ?? 'get') !== said.ask) throw unsupported('answer that');
    const isNamedByQ = namesNoFile(order.name) || (statesExactName && mode !== 'read');
    const stated = isNamedByQ && !order.listing ? textIn(reply, Attribute.filename) : undefined;
    this.name = earlier.heading?.name ?? stated ?? order.name;
    const stamp = stampForCopy(
      settings,
      said.time === undefined ? order.inTree?.stamp : said,
      order.inTree,
    );
    if (
      settings.keepsTime &&
      !order.listing &&
      (settings.preserve ? stamp.bits : stamp.time) === undefined
    )
      this.warnOfNoStamp();
    const heading: Heading = {
      source: said.source,
      shape,
      name: this.name,
      id: mode === 'read' ? undefined : this.#id,
      transferId: this.#transferId,
      kilobytes: numberIn(reply, Attribute.fileSize) || undefined,
      time: mode === 'read' ? stamp.time : undefined,
    };
    const mark = terms.initialMark;
    if (!this.#continues(earlier, heading, terms)) throw this.wrongMark(mark, earlier.mark);
    meter.total = said.size ?? (mark === ALL_THERE ? earlier.held : undefined);
    if (mark === ALL_THERE) return undefined;
    if (mark === 0 && earlier.mark > 0) {
      const name = this.name ?? 'the file';
      call.notify('warning', `${name} has changed or cannot be resumed, so it starts afresh`);
    }
    if (outgrowsMarks(call.edition, said.size)) this.warnOfNoMarks();
    const sink = await order.target.open((mark > 0 && earlier.heading) || heading, mark, {
      stamp,
      size: said.size,
      sparse: settings.sparse,
      unwanted: (settings.offset ?? 0) - (said.from ?? 0),
    });
    meter.furthest = Math.max(meter.furthest, mark > 0 ? earlier.held : 0);
    this.noteResumption(sink.start.position);
    return { terms, go, work: { sink, size: said.size, sha256: said.sha256 } };
  }

  /** Whether the data from Q's mark on would truly continue what we have. */
  #continues(earlier: Earlier, heading: Heading, terms: Terms): boolean {
    const mark = terms.initialMark;
    const { source, shape, kilobytes: size } = earlier.heading ?? {};
    const mustGoOn =
      earlier.mark === ALL_THERE || (earlier.mark > 0 && this.mode === 'destructive-read');
    if (mark === 0 && !mustGoOn) return true;
    const isSameFile =
      source === heading.source && (!size || !heading.kilobytes || size === heading.kilobytes);
    const isSameWay = mark === ALL_THERE || (shape === heading.shape && has(terms, 'resume'));
    const canGoBack = earlier.mark < ALL_THERE && this.path !== undefined;
    const isReachable = mark === earlier.mark || (canGoBack && mark > 0 && mark < earlier.mark);
    return isSameFile && isSameWay && isReachable;
  }

  #weigh(exchange: Exchange, earlier: Earlier): Verdict {
    const { error, reply, outcome, confirmed } = exchange;
    const { mode, order } = this;
    const { edition, partner } = this.call;
    // Another caller may have had the file or job that Q chose for us, and then Q must choose again.
    const isChoiceGone = error?.code === 'NOT_FOUND' && earlier.heading?.name !== order.name;
    if (earlier.mark > 0 && (isChoiceGone || this.refusesResumption(exchange))) {
      if (mode !== 'destructive-read') return { type: 'cannot resume' };
      const message = 'the other end cannot go on with it';
      return failed(new NiftpError('CANNOT_RESUME', message, { retryable: false }));
    }
    // With no exact size told, only the sender's failure shows that its marks have run out.
    if (!this.#without && ranOutOfMarks(edition, this.meter.position, outcome?.peerStatus)) {
      this.#without = MARK_FACILITIES;
      this.warnOfNoMarks();
      return { type: 'cannot resume' };
    }
    const isRefused = reply?.name === 'RNEG' && !error?.retryable && error?.reason !== 'login';
    if (isRefused && order.listing && !partner.listsDirectories) return failed(noListings());
    if (error && this.#hasArrived && mode !== 'read')
      return this.#notRemoved(error, 'was not removed');
    if (error) return failed(error);
    if (confirmed || mode === 'read') return { type: 'complete' };
    if (this.#terms && partner.repeatsStop(this.#terms, mode)) return { type: 'STOP lost' };
    // Without an exit, the call broke before STOP could be sent.
    return outcome?.exit ? { type: 'complete' } : this.#mayRemain();
  }

  /** After telling Q again that the file has arrived, so that it lets go of its copy. */
  #weighReminder({ error, confirmed }: Exchange): Verdict {
    if (error ? this.call.partner.hasRemoved(error) : confirmed) return { type: 'complete' };
    if (error?.code === 'SOURCE_CHANGED') return this.#notRemoved(error, 'was not removed');
    // Asking once more would bring the same answer.
    return this.#mayRemain(
      error?.code === 'CANNOT_RESUME' ? error.with({ retryable: false }) : error,
    );
  }

  #mayRemain(cause = new NiftpError('CONNECTION_LOST', 'the connection was lost')): Verdict {
    return this.#notRemoved(cause, 'may still be at the other end');
  }

  #notRemoved(cause: NiftpError, fate: string): Verdict {
    const what = `${this.name ?? 'it'} has arrived${this.path ? ` as ${this.path}` : ''}`;
    const retryable = cause.retryable || ['UNAVAILABLE', 'DISK_FULL'].includes(cause.code);
    const message = `${what}, but ${fate}: ${cause.message}`;
    return failed(cause.with({ message, retryable, reason: 'has-arrived' }));
  }
}

function failed(error: NiftpError): Verdict {
  return { type: 'failed', error };
}

function noListings(): NiftpError {
  return new NiftpError('WRONG_TYPE', 'a 1980 host does not list directories', {
    reason: 'unsupported',
  });
}
