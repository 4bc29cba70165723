import { Answer } from '../attributes/answer.js';
import { State, type Edition } from '../attributes/edition.js';
import { ALL_EFFECTORS } from '../attributes/edition-1977.js';
import { readExtension } from '../attributes/extension.js';
import { isGive, isJob, modeNumbered, MODES, type Mode } from '../attributes/modes.js';
import { Attribute, equal, kilobytes, numberIn } from '../attributes/table.js';
import { errorParameters, messagesIn, reportedError, TermsError } from '../attributes/verdict.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { Meter, type Progress } from '../session/meter.js';
import type { Decision, Ending, Responder } from '../session/q.js';
import { Filestore } from '../store/filestore.js';
import type { Parameter } from '../wire/level0.js';
import { planGive } from './give/plan.js';
import { Cleanups, nameOf, settleBasics, type Closing, type Plan } from './request.js';
import type { Caller } from './activities.js';
import type { Identity, Site, TransferRecord } from './site.js';
import { planTake } from './take/plan.js';

/** Answers the SFTs of one call from the site's files, and reports each transfer. */
export class SiteResponder implements Responder {
  constructor(
    private readonly site: Site,
    private readonly caller: Caller,
    private readonly onProgress?: (progress: Progress) => void,
  ) {}

  hear(parameters: Parameter[]): void {
    for (const message of messagesIn(parameters)) {
      this.site.report({ type: 'message', caller: this.caller.address, ...message });
    }
  }

  async decide(edition: Edition, sft: Parameter[]): Promise<Decision> {
    const answer = new Answer(edition, sft);
    const meter = new Meter(this.onProgress);
    const cleanups = new Cleanups();
    const record = this.#recorder(answer, meter);
    this.hear(sft);
    try {
      const plan = await this.#plan(answer, meter, cleanups);
      const finish = async (ending: Ending): Promise<NiftpError | undefined> => {
        const allSent = ending.outcome?.allSent ?? false;
        const closing = { ...closingOf(edition, plan, ending), allSent };
        const lateError = await plan.conclude(closing).then(() => undefined, toNiftpError);
        const error = closing.error ?? lateError;
        await cleanups.run();
        // A job has come, or one that was being taken may be free again.
        if (plan.isJob) this.site.onSpooled?.();
        record(error ? 'failed' : 'complete', error, plan.file);
        return error;
      };
      return {
        grant: { reply: answer.reply(), terms: plan.terms, work: plan.work, meter, finish },
      };
    } catch (thrown) {
      await cleanups.run();
      const error = toNiftpError(thrown);
      const state = edition.stateFor(error, 'rejected');
      record('refused', error.with({ state }), nameOf(answer));
      return { refusal: errorParameters(state, error, readExtension('P', sft) && 'P') };
    }
  }

  async #plan(
    answer: Answer,
    meter: Meter,
    cleanups: Cleanups,
  ): Promise<Plan & { isJob: boolean }> {
    const { site, caller } = this;
    if (caller.refusal) throw caller.refusal;
    const mode = settleBasics(answer, site.limits);
    if (!mode) throw noAccess(answer, site);
    const identity = await this.#admit(answer, mode);
    const filestore = new Filestore(site.host, identity.directory, site.ownFiles);
    const extension = readExtension('P', answer.parameters);
    const request = { site, caller, identity, filestore, answer, mode, extension, meter, cleanups };
    const plan = await (isGive(mode) ? planGive(request) : planTake(request));
    return { ...plan, isJob: isJob(mode) };
  }

  async #admit(answer: Answer, mode: Mode): Promise<Identity> {
    const credentials = {
      user: answer.given(Attribute.username),
      password: answer.given(Attribute.password),
      account: answer.given(Attribute.account),
      accountPassword: answer.given(Attribute.accountPassword),
    };
    const identity = await this.site.gate.admit(credentials, this.caller);
    if (mode !== 'read' && identity.whyReadOnly) {
      throw new NiftpError(
        'ACCESS_DENIED',
        `nothing may be changed there, as ${identity.whyReadOnly}`,
      );
    }
    answer.values.set(Attribute.username, identity.user);
    answer.values.set(Attribute.account, credentials.account);
    return identity;
  }

  #recorder(
    answer: Answer,
    meter: Meter,
  ): (
    outcome: TransferRecord['outcome'],
    error: NiftpError | undefined,
    file: string | undefined,
  ) => void {
    const { site, caller } = this;
    const { edition, parameters } = answer;
    const started = site.host.clock.now();
    return (outcome, error, file) => {
      site.report({
        type: 'transfer',
        caller: caller.address,
        edition: edition.year,
        user: answer.given(Attribute.username),
        account: answer.given(Attribute.account),
        mode: modeNumbered((numberIn(parameters, Attribute.mode) ?? 0) & ~edition.resumeBit),
        file,
        transferId: numberIn(parameters, Attribute.transferId) ?? 0,
        bytes: meter.moved,
        resent: meter.resent,
        seconds: (site.host.clock.now() - started) / 1000,
        outcome,
        error,
      });
    };
  }
}

/** The refusal of an SFT with no mode. It answers the monitors, which is how a probe works. */
function noAccess(answer: Answer, { limits }: Site): TermsError {
  const need = { sending: false, utf8: false, longLines: false };
  answer.edition.settleCodes(answer, need);
  answer.edition.settleLayout(answer, need);
  if (answer.edition.year === 1977) answer.narrow(Attribute.formatEffectors, ALL_EFFECTORS);
  answer.values.set(Attribute.fileSize, kilobytes(limits.fileSize));
  const reserved: number[] = [
    Attribute.mode,
    Attribute.state,
    Attribute.monitorMessage,
    Attribute.specialOptions,
  ];
  const monitored = answer.reply().filter(({ attribute }) => !reserved.includes(attribute));
  return new TermsError('no mode of access was given', [
    ...equal(Attribute.mode, MODES.read),
    ...monitored.slice(0, 0xf0),
  ]);
}

/** Weighs what the data phase showed against what P's STOP says. */
function closingOf(
  edition: Edition,
  { work }: Plan,
  { outcome, stop, error }: Ending,
): Omit<Closing, 'allSent'> {
  const stated = stop && numberIn(stop, Attribute.state);
  const confirmed = stated === State.complete;
  const peerStatus = outcome?.peerStatus;
  const said = stop && stated && !confirmed ? reportedError(edition, stop, 'P') : undefined;
  if (!outcome) {
    const unsent = new NiftpError('REFUSED', 'the caller stopped before any data', {
      state: undefined,
    });
    const failure = error ?? said ?? (work ? unsent : undefined);
    // Nothing has spoilt what an earlier attempt left.
    return { error: failure?.with({ retryable: true }), confirmed: confirmed && !work, peerStatus };
  }
  if (work && 'sink' in work) {
    return {
      error: peerStatus === undefined ? outcome.error : (said ?? outcome.error),
      confirmed,
      peerStatus,
    };
  }
  // Only P knows whether it kept the file after a QR(OK).
  const isDelivered =
    outcome.exit === 'ERok' &&
    outcome.allSent &&
    confirmed &&
    outcome.error?.state === State.receiverWantedNoMore;
  const own = isDelivered ? undefined : outcome.error;
  const failure = peerStatus === undefined ? (own ?? said) : (said ?? own);
  return { error: failure, confirmed: confirmed && !failure, peerStatus };
}
