import { Answer } from '../attributes/answer.js';
import type { Edition } from '../attributes/edition.js';
import { isGive, isJob, modeNumbered, MODES, type Mode } from '../attributes/modes.js';
import { Attribute, equal, kilobytes, numberIn } from '../attributes/table.js';
import { messagesIn, TermsError } from '../attributes/verdict.js';
import { Cleanups } from '../common/cleanups.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import type { PostOffice } from '../mail/post-office.js';
import { closingOf } from '../session/closing.js';
import { Meter, type Progress } from '../session/meter.js';
import type { Decision, Ending, Responder } from '../session/q.js';
import { Filestore } from '../store/filestore.js';
import type { Parameter } from '../wire/level0.js';
import { planGive } from './give/plan.js';
import { answerOperation, reportOperation } from './operate/operate.js';
import { readSft, recognise } from './partners/recognise.js';
import { nameOf, settleBasics, type Asking, type Plan } from './request.js';
import type { Caller } from './activities.js';
import type { Site, TransferRecord } from './site.js';
import { checkMail } from './take/mail.js';
import { planTake } from './take/plan.js';

type Asked = Omit<Asking, 'site' | 'caller' | 'identity' | 'filestore'>;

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
    const { said, parameters } = readSft(sft);
    const answer = new Answer(edition, parameters);
    const meter = new Meter(this.onProgress);
    const cleanups = new Cleanups();
    const record = this.#recorder(answer, meter);
    const share = this.site.budget.share();
    cleanups.add(() => share.end());
    this.hear(sft);
    const asked = { answer, said, meter, cleanups, share };
    if (said.do && !this.caller.post) return this.#operate(asked).finally(() => cleanups.run());
    try {
      const plan = await this.#plan(asked);
      const finish = async (ending: Ending): Promise<NiftpError | undefined> => {
        const closing = closingOf(edition, plan.work, ending);
        const lateError = await plan.conclude?.(closing).then(() => undefined, toNiftpError);
        const error = closing.error ?? lateError;
        await cleanups.run();
        // A job has come, or one that was being taken may be free again.
        if (plan.isJob) this.site.onSpooled?.();
        const whole = { file: plan.file, bytes: meter.moved, error };
        for (const one of plan.itemise?.(error) ?? [whole])
          record(one.error ? 'failed' : 'complete', one);
        return error;
      };
      const { terms, work, recode } = plan;
      return { grant: { reply: answer.reply(), terms, work, recode, meter, share, finish } };
    } catch (thrown) {
      await cleanups.run();
      const error = toNiftpError(thrown);
      const state = edition.stateFor(error, 'rejected');
      record('refused', { file: nameOf(answer), bytes: 0, error: error.with({ state }) });
      return { refusal: error };
    }
  }

  async #plan(asked: Asked): Promise<Plan & { isJob: boolean }> {
    const { site, caller } = this;
    if (caller.refusal) throw caller.refusal;
    const mode = settleBasics(asked.answer, site.limits);
    if (!mode) throw noAccess(asked.answer, site);
    const asking = caller.post
      ? this.#admitMail(asked, mode, caller.post)
      : await this.#admit(asked, mode !== 'read');
    const { request, partner } = recognise({ ...asking, mode });
    const plan = await (isGive(mode) ? planGive : planTake)(request, partner);
    return { ...plan, isJob: isJob(mode) };
  }

  async #operate(asked: Asked): Promise<Decision> {
    const { site, caller } = this;
    const { answer, said } = asked;
    let decision: Decision;
    try {
      if (caller.refusal) throw caller.refusal;
      const asking = await this.#admit(asked, said.do !== 'look');
      decision = await answerOperation(asking, nameOf(answer) ?? '');
    } catch (thrown) {
      decision = { refusal: toNiftpError(thrown) };
    }
    reportOperation(
      { site, caller, answer, said },
      nameOf(answer),
      'refusal' in decision ? decision.refusal : undefined,
    );
    return decision;
  }

  #admitMail(asked: Asked, mode: Mode, { directory }: PostOffice): Asking {
    const { site, caller } = this;
    checkMail(asked, mode);
    // A 1980 caller expects to hear a user's name, and uses it for nothing.
    asked.answer.values.set(Attribute.username, 'mail');
    const identity = { user: undefined, directory, whyReadOnly: undefined };
    return { ...asked, site, caller, identity, filestore: new Filestore(site.host, directory, []) };
  }

  async #admit(asked: Asked, makesChange: boolean): Promise<Asking> {
    const { site, caller } = this;
    const { answer } = asked;
    const credentials = {
      user: answer.given(Attribute.username),
      password: answer.given(Attribute.password),
      account: answer.given(Attribute.account),
      accountPassword: answer.given(Attribute.accountPassword),
    };
    const identity = await site.gate.admit(credentials, caller);
    const { directory, user, whyReadOnly } = identity;
    if (makesChange && whyReadOnly) {
      const message = `nothing may be changed there, as ${whyReadOnly}`;
      throw new NiftpError('ACCESS_DENIED', message, { reason: 'read-only' });
    }
    answer.values.set(Attribute.username, user);
    answer.values.set(Attribute.account, credentials.account);
    const filestore = new Filestore(
      site.host,
      site.isLogin ? '/' : directory,
      site.ownFiles,
      directory,
    );
    return { ...asked, site, caller, identity, filestore };
  }

  #recorder(
    answer: Answer,
    meter: Meter,
  ): (
    outcome: TransferRecord['outcome'],
    what: Pick<TransferRecord, 'file' | 'bytes' | 'error'>,
  ) => void {
    const { site, caller } = this;
    const { edition, parameters } = answer;
    const started = site.host.clock.now();
    return (outcome, { file, bytes, error }) => {
      site.report({
        type: 'transfer',
        caller: caller.address,
        edition: edition.year,
        user: answer.given(Attribute.username),
        account: answer.given(Attribute.account),
        mode: modeNumbered((numberIn(parameters, Attribute.mode) ?? 0) & ~edition.resumeBit),
        file,
        transferId: numberIn(parameters, Attribute.transferId) ?? 0,
        bytes,
        resent: bytes === meter.moved ? meter.resent : 0,
        seconds: (site.host.clock.now() - started) / 1000,
        outcome,
        ...(!numberIn(parameters, Attribute.mode) && { isProbe: true }),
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
