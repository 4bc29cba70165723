import { ALL_THERE, Attribute, equal, numberIn, textIn } from '../../attributes/table.js';
import { has, outgrowsMarks, ranOutOfMarks, shapeOf } from '../../attributes/terms.js';
import { TermsError } from '../../attributes/verdict.js';
import { NiftpError, toNiftpError } from '../../common/errors.js';
import type { Acceptance } from '../../session/p.js';
import type { Heading } from '../../store/journal.js';
import { PRECIOUS } from '../../store/ownership.js';
import { namesNoFile } from '../../transport/address.js';
import type { Parameter } from '../../wire/level0.js';
import type { Call, Exchange } from '../call.js';
import { downloadOffer, type DownloadOrder } from './offer.js';
import type { Earlier } from './local-target.js';
import { agree, type Agreement } from '../offer.js';
import { codeOf, type TransferResult } from '../options.js';
import { StartAgain } from '../attempts.js';
import { refusesResumption, Transfer } from '../transfer.js';

/** P fetches a file, job or listing, over as many attempts as it takes. */
export class Download extends Transfer {
  readonly #key: string;
  #id: string;
  #transferId = 0;
  /** Q would not go on from what we have. */
  #afresh = false;
  #withoutMarks = false;
  #agreement: Agreement | undefined;

  constructor(
    call: Call,
    private readonly order: DownloadOrder,
  ) {
    const { mode, name, landing } = order;
    super(call, mode, name);
    const { options } = call;
    const { kinship, select, device, encoding } = options;
    const key = call.keyFor(mode, name, landing.path, codeOf(options), [
      kinship,
      select,
      device,
      encoding,
    ]);
    this.#key = mode === 'destructive-read' ? PRECIOUS + key : key;
    this.#id = call.host.random();
  }

  protected get path(): string | undefined {
    return this.order.landing.path;
  }

  protected async attempt(): Promise<void> {
    const { landing } = this.order;
    let keep = true;
    /** Q may hold a claim in our name, which only the same id can take over. */
    let keepsId = false;
    try {
      const recalled = await landing.recall(this.#key, this.mode === 'read' ? undefined : this.#id);
      keepsId = recalled.heading?.id !== undefined;
      this.#id = recalled.heading?.id ?? this.#id;
      // A plain read leaves Q nothing to do, so its receipt is only litter.
      const isStale = this.#afresh || (recalled.mark === ALL_THERE && this.mode === 'read');
      const earlier =
        isStale || recalled.mark === 0 ? { heading: undefined, mark: 0, held: 0 } : recalled;
      this.name = earlier.heading?.name ?? this.order.name;
      const exchange = await this.#exchange(earlier);
      const error =
        earlier.mark === ALL_THERE ? this.#weighReminder(exchange) : this.#weigh(exchange, earlier);
      if (!error) return;
      const isFinal = !error.retryable && error.code !== 'STOPPED_EARLY';
      keepsId = !isFinal && this.mode !== 'read' && (keepsId || exchange.reply?.name !== 'RNEG');
      if (error.reason === 'has-arrived') keep = !isFinal;
      else keep = !(isFinal && exchange.outcome) || this.mode === 'destructive-read';
      throw error;
    } catch (error) {
      await landing.release(keep, keepsId);
      throw error;
    }
  }

  protected async tidyUp(error: NiftpError | undefined): Promise<void> {
    if (!error) await this.order.landing.release(false);
  }

  /** A destructive read that fails for good must say where the part that it has read lies. */
  override async run(setting?: { isLast?: boolean }): Promise<TransferResult> {
    try {
      return await super.run(setting);
    } catch (thrown) {
      const error = toNiftpError(thrown);
      const { whereKept } = this.order.landing;
      if (this.mode !== 'destructive-read' || !whereKept || error.retryable) throw error;
      const kept = `what has been read is kept in ${whereKept}, and may be the only copy`;
      throw error.with({ message: `${error.message}; ${kept}` });
    }
  }

  #exchange(earlier: Earlier): Promise<Exchange> {
    const { call, mode, meter, order } = this;
    const { options } = call;
    this.#transferId = options.transferId ?? earlier.heading?.transferId ?? call.newTransferId();
    const attempt = {
      id: this.#id,
      transferId: this.#transferId,
      withoutMarks: this.#withoutMarks,
    };
    const offer = downloadOffer(call, order, earlier, attempt);
    this.#agreement = undefined;
    const accept = (reply: Parameter[]): Promise<Acceptance | undefined> =>
      this.#accept(earlier, offer, reply);
    return call.exchange({
      offer,
      meter,
      control: order.landing.control ?? options.control,
      confirm: mode !== 'read',
      accept,
    });
  }

  async #accept(
    earlier: Earlier,
    offer: Parameter[],
    reply: Parameter[],
  ): Promise<Acceptance | undefined> {
    const { call, meter, order } = this;
    const agreement = (this.#agreement = agree(call, offer, reply));
    const { terms, extension, go } = agreement;
    if (order.listing && !extension && !call.edition.hasListings) {
      throw new NiftpError('WRONG_TYPE', 'a 1980 host does not list directories');
    }
    const stated = textIn(reply, Attribute.filename);
    const namesIt = namesNoFile(order.name) || (extension && order.mode !== 'read');
    this.name =
      earlier.heading?.name ?? (namesIt && !order.listing ? stated : undefined) ?? order.name;
    const heading: Heading = {
      source: extension?.source,
      shape: shapeOf(terms, call.options.markSpacing),
      name: this.name,
      id: order.mode === 'read' ? undefined : this.#id,
      transferId: this.#transferId,
      kilobytes: numberIn(reply, Attribute.fileSize) || undefined,
    };
    const mark = terms.initialMark;
    this.#checkMark(mark, earlier, heading, agreement);
    meter.total = extension?.size ?? (mark === ALL_THERE ? earlier.held : undefined);
    if (mark === ALL_THERE) return undefined;
    if (mark === 0 && earlier.mark > 0)
      call.notify(
        'warning',
        `${this.name ?? 'the file'} has changed or cannot be resumed, so it starts afresh`,
      );
    if (outgrowsMarks(call.edition, extension?.size)) this.warnOfNoMarks();
    const sink = await order.landing.open(
      mark > 0 && earlier.heading ? earlier.heading : heading,
      mark,
    );
    this.#afresh = false;
    meter.furthest = Math.max(meter.furthest, mark > 0 ? earlier.held : 0);
    this.noteResumption(sink.start.position);
    return { terms, go, work: { sink, size: extension?.size, sha256: extension?.sha256 } };
  }

  /** Throws unless the data from `mark` on would truly continue what we have. */
  #checkMark(mark: number, earlier: Earlier, heading: Heading, { terms }: Agreement): void {
    const { source, shape, kilobytes: size } = earlier.heading ?? {};
    const mustGoOn =
      earlier.mark === ALL_THERE || (earlier.mark > 0 && this.mode === 'destructive-read');
    if (mark === 0 && !mustGoOn) return;
    const isSameFile =
      source === heading.source && (!size || !heading.kilobytes || size === heading.kilobytes);
    const isSameWay = mark === ALL_THERE || (shape === heading.shape && has(terms, 'resume'));
    const isReachable =
      mark === earlier.mark ||
      (mark > 0 &&
        mark < earlier.mark &&
        earlier.mark < ALL_THERE &&
        this.order.landing.path !== undefined);
    if (isSameFile && isSameWay && isReachable) return;
    const code = earlier.mark > 0 ? 'CANNOT_RESUME' : 'UNACCEPTABLE_TERMS';
    throw new TermsError(
      `the other end wants to begin at mark ${mark}`,
      equal(Attribute.initialMark, mark),
      code,
    );
  }

  /** Gives the error that ends this attempt, if there is one. */
  #weigh(exchange: Exchange, earlier: Earlier): NiftpError | undefined {
    const { error, outcome, confirmed } = exchange;
    const { edition } = this.call;
    // Another caller may have had the file or job that Q chose for us, and then Q must choose again.
    const isChoiceGone = error?.code === 'NOT_FOUND' && earlier.heading?.name !== this.order.name;
    if (earlier.mark > 0 && (isChoiceGone || refusesResumption(exchange, edition))) {
      if (this.mode === 'destructive-read') {
        const message = 'the other end cannot go on with it';
        return new NiftpError('CANNOT_RESUME', message, { retryable: false });
      }
      this.#afresh = true;
      throw new StartAgain();
    }
    // A 1980 host tells no exact size, so only its failure shows that its marks have run out.
    const ranOut = ranOutOfMarks(edition, this.meter.position, outcome?.peerStatus);
    if (ranOut && !this.#withoutMarks) {
      this.#withoutMarks = this.#afresh = true;
      this.warnOfNoMarks();
      throw new StartAgain();
    }
    if (error && outcome && !outcome.error && this.mode !== 'read')
      return this.#notRemoved(error, 'was not removed');
    if (error || confirmed || this.mode === 'read' || !this.#canRemind) return error;
    throw new StartAgain();
  }

  /** Whether Q can be told again that the file has arrived, so that it lets go of its copy. */
  get #canRemind(): boolean {
    const terms = this.#agreement?.terms;
    return (
      terms !== undefined &&
      (terms.extended || (terms.edition.keepsProgress && has(terms, 'resume')))
    );
  }

  /** If Q no longer has that file, it heard us the first time. */
  #weighReminder({ error, confirmed }: Exchange): NiftpError | undefined {
    if (error?.code === 'NOT_FOUND' || error?.code === 'CANNOT_RESUME' || (!error && confirmed))
      return undefined;
    if (error?.code === 'SOURCE_CHANGED') return this.#notRemoved(error, 'was not removed');
    const cause = error ?? new NiftpError('CONNECTION_LOST', 'the connection was lost');
    return this.#notRemoved(cause, 'may still be at the other end');
  }

  #notRemoved(cause: NiftpError, fate: string): NiftpError {
    const what = `${this.name ?? 'it'} has arrived${this.path ? ` as ${this.path}` : ''}`;
    const retryable = cause.retryable || ['UNAVAILABLE', 'DISK_FULL'].includes(cause.code);
    const message = `${what}, but ${fate}: ${cause.message}`;
    return cause.with({ message, retryable, reason: 'has-arrived' });
  }
}
