import { bestEffort, unless } from '../common/errors.js';
import type { Host } from './host.js';

const INTERVAL = 100;

/** A signal that follows `outer`, and is also aborted once another process has made a file. */
export function watchFor(
  host: Host,
  path: string,
  outer?: AbortSignal,
): { signal: AbortSignal; end: () => void } {
  const watch = new AbortController();
  const abort = (): void => watch.abort();
  let cancel: (() => void) | undefined;
  const look = async (): Promise<void> => {
    if (await bestEffort(host.disk.facts(path))) abort();
    else cancel &&= host.clock.after(INTERVAL, () => void look());
  };
  cancel = host.clock.after(INTERVAL, () => void look());
  if (outer?.aborted) abort();
  outer?.addEventListener('abort', abort);
  return {
    signal: watch.signal,
    end() {
      cancel?.();
      cancel = undefined;
      outer?.removeEventListener('abort', abort);
    },
  };
}

/** Makes the file that `watchFor` looks for. */
export async function raiseFlag({ disk }: Host, path: string): Promise<void> {
  await (await unless(disk.open(path, 'create', 0o600), 'EEXIST'))?.close();
}
