import { Answer } from '../attributes/answer.js';
import type { Edition } from '../attributes/edition.js';
import { isGive, isJob, modeNumbered, MODES, type Mode } from '../attributes/modes.js';
import { Attribute, equal, kilobytes, numberIn } from '../attributes/table.js';
import { messagesIn, TermsError } from '../attributes/verdict.js';
import { Cleanups } from '../common/cleanups.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { closingOf } from '../session/closing.js';
import { Meter, type Progress } from '../session/meter.js';
import type { Decision, Ending, Responder } from '../session/q.js';
import { Filestore } from '../store/filestore.js';
import type { Parameter } from '../wire/level0.js';
import { planGive } from './give/plan.js';
import { recognise } from './partners/recognise.js';
import { nameOf, settleBasics, type Plan, type Request } from './request.js';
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
    const share = this.site.budget.share();
    cleanups.add(() => share.end());
    this.hear(sft);
    try {
      const plan = await this.#plan({ answer, meter, cleanups, share });
      const finish = async (ending: Ending): Promise<NiftpError | undefined> => {
        const closing = closingOf(edition, plan.work, ending);
        const lateError = await plan.conclude?.(closing).then(() => undefined, toNiftpError);
        const error = closing.error ?? lateError;
        await cleanups.run();
        // A job has come, or one that was being taken may be free again.
        if (plan.isJob) this.site.onSpooled?.();
        record(error ? 'failed' : 'complete', error, plan.file);
        return error;
      };
      const { terms, work, recode } = plan;
      return { grant: { reply: answer.reply(), terms, work, recode, meter, share, finish } };
    } catch (thrown) {
      await cleanups.run();
      const error = toNiftpError(thrown);
      const state = edition.stateFor(error, 'rejected');
      record('refused', error.with({ state }), nameOf(answer));
      return { refusal: error };
    }
  }

  async #plan(
    asked: Pick<Request, 'answer' | 'meter' | 'cleanups' | 'share'>,
  ): Promise<Plan & { isJob: boolean }> {
    const { answer } = asked;
    const { site, caller } = this;
    if (caller.refusal) throw caller.refusal;
    const mode = settleBasics(answer, site.limits);
    if (!mode) throw noAccess(answer, site);
    const identity = await this.#admit(answer, mode);
    const filestore = new Filestore(site.host, identity.directory, site.ownFiles);
    const { request, partner } = recognise({
      ...asked,
      site,
      caller,
      identity,
      filestore,
      mode,
    });
    const plan = await (isGive(mode) ? planGive : planTake)(request, partner);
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
  answer.edition.settleWidest(answer);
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
