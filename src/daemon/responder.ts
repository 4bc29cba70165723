import { Answer } from '../attributes/answer.js';
import type { Edition } from '../attributes/edition.js';
import { isGive, isJob, modeNumbered, MODES, type Mode } from '../attributes/modes.js';
import { Attribute, equal, kilobytes, numberIn } from '../attributes/table.js';
import { messagesIn, TermsError } from '../attributes/verdict.js';
import { Cleanups } from '../common/cleanups.js';
import { toNiftpError, type NiftpError } from '../common/errors.js';
import { readOperation, readTransfer, type PeerRequest } from '../extensions/request.js';
import { closingOf } from '../session/closing.js';
import { Meter, type Progress } from '../session/meter.js';
import type { Decision, Ending, Responder } from '../session/q.js';
import type { Parameter } from '../wire/level0.js';
import type { Caller } from './activities.js';
import { reportOperation } from './files/operate.js';
import { fileService } from './files/service.js';
import { jobService } from './jobs/service.js';
import { recognise, withLongName } from './partners/recognise.js';
import {
  nameOf,
  settleBasics,
  type Incoming,
  type OperationRequest,
  type Plan,
} from './request.js';
import { unknownRequest, type Service } from './service.js';
import type { Site, TransferRecord } from './site.js';

/** Picks the service that is to answer an SFT. An operation has no mode. */
export type ServiceChooser = (said: PeerRequest, mode?: Mode) => Service;

/** Files and jobs are called under one name, so the SFT itself shows which is meant. */
export const filesOrJobs: ServiceChooser = ({ type, do: operation }, mode) =>
  (mode && isJob(mode)) || type === 'list jobs' || operation === 'cancel'
    ? jobService
    : fileService;

/** Answers the SFTs of one call, and reports each transfer. */
export class SiteResponder implements Responder {
  constructor(
    private readonly site: Site,
    private readonly caller: Caller,
    private readonly serviceFor: ServiceChooser,
    private readonly onProgress?: (progress: Progress) => void,
  ) {}

  hear(parameters: Parameter[]): void {
    for (const message of messagesIn(parameters)) {
      this.site.report({ type: 'message', caller: this.caller.address, ...message });
    }
  }

  async decide(edition: Edition, sft: Parameter[]): Promise<Decision> {
    const { site, caller } = this;
    const answer = new Answer(edition, withLongName(sft));
    const meter = new Meter(this.onProgress);
    const cleanups = new Cleanups();
    const record = this.#recorder(answer, meter);
    const share = this.site.budget.share();
    cleanups.add(() => share.end());
    this.hear(sft);
    const incoming = { site, caller, answer, meter, cleanups, share };
    const operation = readOperation(sft);
    if (operation)
      return this.#operate({ ...incoming, said: operation }).finally(() => cleanups.run());
    try {
      const { plan, service } = await this.#plan(incoming);
      const finish = async (ending: Ending): Promise<NiftpError | undefined> => {
        const closing = closingOf(edition, plan.work, ending);
        const lateError = await plan.conclude?.(closing).then(() => undefined, toNiftpError);
        const error = closing.error ?? lateError;
        await cleanups.run();
        service.afterTransfer?.(site);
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

  async #plan(incoming: Omit<Incoming, 'said'>): Promise<{ plan: Plan; service: Service }> {
    const { site, caller, answer } = incoming;
    if (caller.refusal) throw caller.refusal;
    const mode = settleBasics(answer, site.limits);
    if (!mode) throw noAccess(answer, site);
    const said = readTransfer(answer.parameters, mode);
    const service = this.serviceFor(said, mode);
    const login = await service.logIn({ ...incoming, said }, mode !== 'read');
    if (said.type === 'unknown') throw unknownRequest();
    const request = { ...incoming, ...login, said, mode };
    const partner = recognise(request);
    const plan = await (isGive(mode)
      ? service.give(request, partner)
      : service.take(request, partner));
    return { plan, service };
  }

  async #operate(incoming: Incoming & Pick<OperationRequest, 'said'>): Promise<Decision> {
    const { caller, answer, said } = incoming;
    const service = this.serviceFor(said);
    let decision: Decision;
    try {
      if (caller.refusal) throw caller.refusal;
      const login = await service.logIn(incoming, said.do !== 'look');
      decision = await service.operate({ ...incoming, ...login });
    } catch (thrown) {
      decision = { refusal: toNiftpError(thrown) };
    }
    reportOperation(incoming, nameOf(answer), 'refusal' in decision ? decision.refusal : undefined);
    return decision;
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
