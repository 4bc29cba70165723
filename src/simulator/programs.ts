/** The shipped daemon and client, started as virtual processes. */
import type { EditionYear } from '../attributes/edition.js';
import { EDITIONS } from '../attributes/editions.js';
import { isGive, isRepeatable, type Mode } from '../attributes/modes.js';
import { Call, type Route } from '../client/call.js';
import { GetTransfer } from '../client/get/transfer.js';
import { FileTarget } from '../client/get/local-target.js';
import type { AnyOptions, TransferResult } from '../client/options/types.js';
import { fileSource, replayedStream } from '../client/put/local-source.js';
import { PutTransfer } from '../client/put/transfer.js';
import { settingsFrom, type Implied } from '../client/options/settings.js';
import { DEFAULT_CODE_PAGE } from '../content/form.js';
import { PasswordGate } from '../daemon/access/gate.js';
import { createSite, DEFAULT_LIMITS, type Site } from '../daemon/site.js';
import { Dialler, type DiallerSetting } from '../line/dialler.js';
import type { Link } from '../session/interfaces.js';
import type { Host } from '../store/host.js';
import { frameCall, SERVICE } from '../transport/framing.js';

/** A site that lets anyone write. */
export function openSite(host: Host, root: string, setting: Partial<Site>): Site {
  const gate = new PasswordGate({
    host,
    root,
    users: undefined,
    anonymous: 'write',
    accounts: new Map(),
    filePasswords: new Map(),
  });
  return createSite({
    host,
    gate,
    limits: DEFAULT_LIMITS,
    stateDirectory: `${root}/.niftp`,
    ownFiles: [],
    codePage: DEFAULT_CODE_PAGE,
    devices: ['LP'],
    handledDevices: [],
    report: () => undefined,
    ...setting,
  });
}

/** Gives the way in which a command dials, as the real one does. */
export function dialler(
  host: Host,
  connect: () => Promise<Link>,
  { edition, ...line }: { edition: EditionYear } & Pick<DiallerSetting, 'layer' | 'compresses'>,
): () => Promise<Link> {
  const { hasServiceName } = EDITIONS[edition];
  const one = new Dialler({
    ...line,
    clock: host.clock,
    random: () => host.random(),
    connect,
    frame: (link) => frameCall(link, false, hasServiceName),
    service: hasServiceName ? SERVICE : undefined,
  });
  return () => one.dial();
}

export interface Order {
  mode: Mode;
  name: string | undefined;
  /** The local file. */
  path: string;
  /** Sent in place of the file. */
  stream?: AsyncIterable<Uint8Array> | undefined;
}

/** What `niftp put`, `get` or `job` does. */
export function runCommand(
  route: Route,
  options: AnyOptions & Implied,
  { mode, name, path, stream }: Order,
): Promise<TransferResult> {
  const { host } = route;
  const call = new Call(route, settingsFrom(options));
  const source = stream ? replayedStream(stream) : fileSource(host, path);
  const transfer = isGive(mode)
    ? new GetTransfer(call, { mode, name, target: new FileTarget(host, { path }) })
    : new PutTransfer(call, { mode, name, source });
  return transfer.run({ isLast: !isRepeatable(mode) }).finally(() => void call.close());
}
