import { NiftpError, toNiftpError } from '../../common/errors.js';
import { answerOffer } from '../../line/answering.js';
import { Switchboard, type SwitchboardSetting } from '../../line/switchboard.js';
import { Channel } from '../../session/channel.js';
import type { TransferControl } from '../../session/control.js';
import type { Link } from '../../session/interfaces.js';
import type { Progress } from '../../session/meter.js';
import { answerCall } from '../../session/q.js';
import type { Observer } from '../../session/witness.js';
import { acceptFraming } from '../../transport/framing.js';
import { mailService } from '../mail/service.js';
import { filesOrJobs, SiteResponder, type ServiceChooser } from '../responder.js';
import type { Site } from '../site.js';
import type { Places } from './places.js';

export interface IncomingCall extends Observer {
  address: string;
  /** There is no place for the caller, who is heard only in order to be told this. */
  refusal?: string | undefined;
  /** The daemon's places for calls, of which each further channel takes one. */
  places?: Places;
  /** It came by a switchboard, which sees to repair. */
  isOnLine?: boolean;
  /** Ends the call, leaving its transfer resumable. */
  signal?: AbortSignal;
  control?: TransferControl;
  onProgress?: (progress: Progress) => void;
}

/** The time that a caller who will be refused anyway has for each command. */
const SHORT_SHRIFT = 2;

/** Serves one connection to its end, with all its channels. It reports what goes wrong, and never throws. */
export async function serveCall(
  site: Site,
  connection: Link,
  options: IncomingCall,
): Promise<{ wasDamaged: boolean }> {
  const { clock } = site.host;
  const { address, signal, places } = options;
  const sftSeconds = sftSecondsFor(site, options);
  const sftDeadline = clock.now() + sftSeconds * 1000;
  const stop = (): void => connection.destroy();
  const cancelDeadline = clock.after(sftSeconds * 1000, stop);
  const stopWatching = (): void => {
    cancelDeadline();
    signal?.removeEventListener('abort', stop);
  };
  signal?.addEventListener('abort', stop);
  const channels = new Set<Promise<void>>();
  let wasDamaged = false;
  try {
    const { link, needsRepair, ...opening } = await acceptFraming(connection);
    if (needsRepair && !options.isOnLine) {
      stopWatching();
      await serveLine(site, link, 'socket', options);
      return { wasDamaged };
    }
    const first = await answerOffer(link, {
      clock,
      service: opening.hadServiceName ? opening.service : undefined,
      commandLimit: site.limits.commandSize,
      room: () => (options.refusal ? 1 : (places?.roomFor(address) ?? Infinity)),
      onDamage: () => (wasDamaged = true),
      onChannel(channel) {
        const place = places?.take(address);
        const setting = { ...opening, sftDeadline: clock.now() + sftSeconds * 1000 };
        const serving = serveSession(site, channel, setting, {
          ...options,
          refusal: place?.refusal,
        }).then(() => {
          place?.give();
          channels.delete(serving);
        });
        channels.add(serving);
      },
    });
    stopWatching();
    await serveSession(site, first, { ...opening, sftDeadline }, options);
    while (channels.size > 0) await Promise.all(channels);
  } catch (error) {
    stopWatching();
    connection.destroy();
    // A call that says nothing at all is a health check or a port scan.
    if (wasDamaged && !options.isOnLine)
      site.report({ type: 'problem', caller: address, text: toNiftpError(error).message });
  }
  return { wasDamaged };
}

/** Serves the calls on a line that has no connections of its own, until it closes. */
export async function serveLine(
  site: Site,
  line: Link,
  kind: SwitchboardSetting['kind'],
  options: IncomingCall & Pick<SwitchboardSetting, 'isFarewell'>,
): Promise<void> {
  const switchboard = new Switchboard(line, {
    clock: site.host.clock,
    kind,
    patience: sftSecondsFor(site, options) * 1000,
    serve: (link) => serveCall(site, link, { ...options, isOnLine: true }),
    isFarewell: options.isFarewell,
  });
  const stop = (): void => switchboard.stop();
  options.signal?.addEventListener('abort', stop);
  await switchboard.run();
  options.signal?.removeEventListener('abort', stop);
}

function sftSecondsFor({ limits }: Site, { refusal }: IncomingCall): number {
  return Math.min(limits.sftSeconds, refusal ? SHORT_SHRIFT : Infinity);
}

/** Runs process Q on one call or channel. */
async function serveSession(
  site: Site,
  link: Link,
  {
    service,
    ...opening
  }: { service?: string | undefined; hadServiceName: boolean; sftDeadline: number },
  options: IncomingCall,
): Promise<void> {
  const { address, signal, control, refusal } = options;
  const commandLimit = site.limits.commandSize;
  const channel = new Channel(link, site.host.clock, 'Q', { ...options, commandLimit });
  const over = new AbortController();
  channel.onClosed = () => over.abort(null);
  const hangUp = (error: NiftpError): void => channel.abort(error);
  const stop = (): void => hangUp(new NiftpError('INTERRUPTED', 'the daemon is stopping'));
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  const serviceFor = servicesCalled(site, service);
  const caller = {
    address,
    hangUp,
    signal: over.signal,
    watch: () => (channel.listenForClose(), channel.hasUnread),
    refusal: refusal
      ? new NiftpError('UNAVAILABLE', refusal)
      : serviceFor
        ? undefined
        : notServed(),
  };
  const responder = new SiteResponder(site, caller, serviceFor ?? filesOrJobs, options.onProgress);
  const setting = {
    ...opening,
    sftSeconds: sftSecondsFor(site, options),
    control,
    singleUse: refusal !== undefined,
  };
  const trouble = await answerCall(channel, responder, setting).catch((thrown: unknown) => {
    hangUp(toNiftpError(thrown));
    return toNiftpError(thrown);
  });
  signal?.removeEventListener('abort', stop);
  if (trouble) site.report({ type: 'problem', caller: address, text: trouble.message });
}

/** Undefined if the call names a service that this daemon does not have. */
function servicesCalled({ post }: Site, name = ''): ServiceChooser | undefined {
  if (post && /^(ni)?ftp\.mail$/i.test(name)) return () => mailService(post);
  // A name with a dot asks for another service, whose data must not end up as a file.
  return name.includes('.') ? undefined : filesOrJobs;
}

function notServed(): NiftpError {
  return new NiftpError('UNACCEPTABLE_TERMS', 'only file transfer is served here');
}
