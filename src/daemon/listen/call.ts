import { NiftpError, toNiftpError } from '../../common/errors.js';
import { Channel } from '../../session/channel.js';
import type { TransferControl } from '../../session/control.js';
import type { Link } from '../../session/interfaces.js';
import type { Progress } from '../../session/meter.js';
import { answerCall } from '../../session/q.js';
import type { Observer } from '../../session/witness.js';
import { acceptFraming } from '../../transport/framing.js';
import { SiteResponder } from '../responder.js';
import type { Site } from '../site.js';

export interface IncomingCall extends Observer {
  address: string;
  /** The daemon is full: the caller is heard only in order to be refused. */
  isOneTooMany?: boolean;
  /** Ends the call, leaving its transfer resumable. */
  signal?: AbortSignal;
  control?: TransferControl;
  onProgress?: (progress: Progress) => void;
}

/** The time that a caller who will be refused anyway has for each command. */
const SHORT_SHRIFT = 2;

/** Serves one connection to its end. It reports what goes wrong, and never throws. */
export async function serveCall(
  site: Site,
  connection: Link,
  options: IncomingCall,
): Promise<void> {
  const { clock } = site.host;
  const { address, signal, control, isOneTooMany } = options;
  const sftSeconds = Math.min(site.limits.sftSeconds, isOneTooMany ? SHORT_SHRIFT : Infinity);
  const sftDeadline = clock.now() + sftSeconds * 1000;
  let channel: Channel | undefined;
  const hangUp = (error: NiftpError): void =>
    channel ? channel.abort(error) : connection.destroy();
  const stop = (): void => hangUp(new NiftpError('INTERRUPTED', 'the daemon is stopping'));
  const cancelDeadline = clock.after(sftSeconds * 1000, stop);
  signal?.addEventListener('abort', stop);
  try {
    const { link, service, hadServiceName } =
      await acceptFraming(connection).finally(cancelDeadline);
    const over = new AbortController();
    channel = new Channel(link, clock, 'Q', { ...options, commandLimit: site.limits.commandSize });
    channel.onClosed = () => over.abort(null);
    const refusal = refusalFor(site, service, isOneTooMany);
    const responder = new SiteResponder(
      site,
      { address, hangUp, signal: over.signal, refusal },
      options.onProgress,
    );
    const setting = {
      hadServiceName,
      sftDeadline,
      sftSeconds,
      control,
      singleUse: isOneTooMany,
    };
    const trouble = await answerCall(channel, responder, setting);
    if (trouble) site.report({ type: 'problem', caller: address, text: trouble.message });
  } catch (thrown) {
    const error = toNiftpError(thrown);
    hangUp(error);
    // A call that says nothing at all is a health check or a port scan.
    if (channel) site.report({ type: 'problem', caller: address, text: error.message });
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}

function refusalFor(
  site: Site,
  service: string | undefined,
  isOneTooMany = false,
): NiftpError | undefined {
  if (isOneTooMany) {
    return new NiftpError(
      'UNAVAILABLE',
      `the daemon is at its limit of ${site.limits.connections} connections`,
    );
  }
  // Names such as ftp.mail ask for another service, whose data must not end up as a file.
  if (service?.includes('.'))
    return new NiftpError('UNACCEPTABLE_TERMS', 'only file transfer is served here');
  return undefined;
}
