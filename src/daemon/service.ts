/**
 * A daemon offers three services: files, jobs and mail. They share the code that moves data, in `take`
 * and `give`, and differ in who may call, where content goes, and where it comes from. The responder
 * picks a service once for each SFT, and from then on nothing asks which one it is.
 */
import { NiftpError } from '../common/errors.js';
import type { Decision } from '../session/q.js';
import type { Partner } from './partners/partner.js';
import type { Incoming, Login, OperationRequest, Plan, Request } from './request.js';
import type { Site } from './site.js';

/** Each method throws to refuse. */
export interface Service {
  /** Says who the caller is, and which directory is theirs. */
  logIn(incoming: Incoming, makesChange: boolean): Promise<Login>;
  /** Plans to receive what the caller sends. */
  take(request: Request, partner: Partner): Promise<Plan>;
  /** Plans to send what the caller asks for. */
  give(request: Request, partner: Partner): Promise<Plan>;
  /** Does something that moves no data. */
  operate(request: OperationRequest): Promise<Decision>;
  /** Runs when a transfer has ended, and has let go of all that it held. */
  afterTransfer?(site: Site): void;
}

export function unknownRequest(): NiftpError {
  return new NiftpError('UNACCEPTABLE_TERMS', 'that is not known here');
}
