/** Prometheus metrics and a health check, over HTTP. Every label's value is from a fixed list. */
import { createServer } from 'node:http';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { isGive } from '../../attributes/modes.js';
import { bestEffort, usage } from '../../common/errors.js';
import { namesIn } from '../../store/directories.js';
import { isOwnName } from '../../store/paths.js';
import { parseListener, placeOf } from '../../transport/address.js';
import { bind } from '../../transport/bind.js';
import type { DaemonEvent, Site } from '../site.js';
import type { Places } from './places.js';

const MOST_SOCKETS = 32;
const LONGEST_SILENCE = 10_000;
const SECONDS = [0.01, 0.1, 1, 10, 60, 600, 3600];
const FAILED_LOGINS = ['USER_UNKNOWN', 'BAD_PASSWORD', 'ACCOUNT_UNKNOWN', 'BAD_ACCOUNT_PASSWORD'];

export interface Metrics {
  url: string;
  noteCall(isRefused: boolean): void;
  note(event: DaemonEvent): void;
  close(): void;
}

export async function serveMetrics(
  address: string,
  site: Site,
  root: string,
  places: Places,
): Promise<Metrics> {
  const endpoint = parseListener(address);
  // Without a port it would get the daemon's own.
  if (endpoint.kind !== 'tcp' || !/(^|:)\d+$/.test(address))
    throw usage('metrics are served on HOST:PORT');
  const registry = new Registry();
  const notes = defineMetrics(registry, site, places);
  const pages: Record<string, () => Promise<[status: number, body: string]>> = {
    '/metrics': async () => [200, await registry.metrics()],
    '/health': async () =>
      (await bestEffort(site.host.disk.facts(root)))?.kind === 'directory'
        ? [200, 'ok\n']
        : [503, 'the served directory cannot be reached\n'],
  };
  const server = createServer(({ url = '' }, response) => {
    const page =
      pages[url.replace(/z?(\?.*)?$/s, '')]?.() ??
      Promise.resolve([404, 'see /metrics or /health\n'] as const);
    page.then(
      ([status, body]) =>
        response.writeHead(status, { 'content-type': registry.contentType }).end(body),
      () => response.writeHead(500).end(),
    );
  }).setTimeout(LONGEST_SILENCE);
  const url = `http://${placeOf(await bind(server, endpoint, MOST_SOCKETS, '--metrics'))}/metrics`;
  return { ...notes, url, close: () => server.close().closeAllConnections() };
}

function defineMetrics(
  registry: Registry,
  site: Site,
  places: Places,
): Pick<Metrics, 'note' | 'noteCall'> {
  const named = (
    name: string,
    help: string,
    ...labelNames: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
    name: `niftp_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const gauge = (name: string, help: string, read: () => number | Promise<number>): void =>
    void new Gauge({
      ...named(name, help),
      async collect() {
        this.set(await read());
      },
    });
  collectDefaultMetrics({ register: registry });
  gauge('calls_open', 'Connections and channels being served', () => places.taken);
  gauge('partial_bytes', 'Space held by partial files and their notes', async () => {
    await site.space.recount(site.host);
    return site.space.total;
  });
  gauge('jobs_waiting', 'Jobs that nobody has begun to run', () => countWaitingJobs(site));
  const calls = new Counter(named('calls_total', 'Connections made to the daemon', 'outcome'));
  const transfers = new Counter(
    named('transfers_total', 'Transfers that have ended', 'mode', 'outcome'),
  );
  const bytes = new Counter(named('bytes_total', 'Content that those moved', 'direction'));
  const resent = new Counter(named('resent_bytes_total', 'Of that, what had crossed before'));
  const logins = new Counter(
    named('failed_logins_total', 'Refusals of a user, account or password'),
  );
  const jobs = new Counter(named('jobs_total', 'Jobs that a handler has run', 'outcome'));
  const durations = new Histogram({
    ...named('transfer_duration_seconds', 'The time of each transfer that was not refused', 'mode'),
    buckets: SECONDS,
  });
  return {
    noteCall: (isRefused) => calls.inc({ outcome: isRefused ? 'refused' : 'taken' }),
    note(event) {
      if (event.type === 'job') jobs.inc({ outcome: event.problem ? 'failed' : 'complete' });
      if (!('error' in event)) return;
      const { error } = event;
      if (FAILED_LOGINS.includes(error?.code ?? '') || error?.reason === 'file-password')
        logins.inc();
      if (event.type !== 'transfer') return;
      const { mode = 'none', outcome } = event;
      transfers.inc({ mode, outcome });
      if (mode === 'none' || outcome === 'refused') return;
      bytes.inc({ direction: isGive(mode) ? 'sent' : 'received' }, event.bytes);
      resent.inc(event.resent);
      durations.observe({ mode }, event.seconds);
    },
  };
}

async function countWaitingJobs({ host, spool }: Site): Promise<number> {
  let count = 0;
  for (const user of await spool.users()) {
    const names = await namesIn(host, spool.directory(user, { kind: 'input' }));
    count += names.filter((name) => !isOwnName(name)).length;
  }
  return count;
}
