/** The shipped daemon and client, started as virtual processes. */
import { isGive, isRepeatable, type Mode } from '../attributes/modes.js';
import { Call, type Route } from '../client/call.js';
import { GetTransfer } from '../client/get/transfer.js';
import { FileTarget } from '../client/get/local-target.js';
import type { AnyOptions, TransferResult } from '../client/options.js';
import { fileSource, replayedStream } from '../client/put/local-source.js';
import { PutTransfer } from '../client/put/transfer.js';
import { settingsFrom } from '../client/settings.js';
import { DEFAULT_CODE_PAGE } from '../content/form.js';
import { PasswordGate } from '../daemon/access/gate.js';
import { createSite, DEFAULT_LIMITS, type Site } from '../daemon/site.js';
import type { Host } from '../store/host.js';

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
  options: AnyOptions,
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
