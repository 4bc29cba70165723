/**
 * Three daemons in separate PID namespaces stand behind HAProxy, and are killed in turn under 200
 * transfers: `npm run balanced`. Exits with 1 unless every file is right and every append was made
 * once. Linux only; it needs haproxy, and the right to make namespaces.
 */
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { get, put } from '../../dist/src/index.js';
import { freePort, isInstalled, launch, startInContainer } from './programs.js';

const TRANSFERS = 200;
const AT_ONCE = 25;
const TIME_LIMIT = 300_000;

if (!isInstalled('haproxy')) {
  console.error('This needs haproxy; on Debian: apt-get install haproxy');
  process.exit(2);
}
const top = fs.mkdtempSync(join(tmpdir(), 'niftp-balanced-'));
process.on('exit', () => fs.rmSync(top, { recursive: true, force: true, maxRetries: 10 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
void sleep(TIME_LIMIT, undefined, { ref: false }).then(() => process.exit(1));
const served = join(top, 'served');
fs.mkdirSync(served);

const [front, ...ports] = [await freePort(), await freePort(), await freePort(), await freePort()];
const logs = ports.map((port) => join(top, `${port}.log`));
const start = (index) =>
  startInContainer(served, ports[index], '--proxy-protocol', '--log', logs[index]);
const daemons = await Promise.all(ports.map((_, index) => start(index)));
const servers = ports.map(
  (port, index) =>
    `  server s${index} 127.0.0.1:${port} check inter 500 ${index ? 'send-proxy-v2' : 'send-proxy'}`,
);
const settings = [
  'mode tcp',
  `bind 127.0.0.1:${front}`,
  'balance roundrobin',
  'option redispatch',
  'retries 3',
  'timeout connect 5s',
  'timeout client 1h',
  'timeout server 1h',
];
fs.writeFileSync(
  join(top, 'haproxy.cfg'),
  ['listen niftp', ...settings.map((one) => `  ${one}`), ...servers, ''].join('\n'),
);
launch(['haproxy', '-db', '-f', join(top, 'haproxy.cfg')], { stdio: 'ignore' });

const url = `niftp://127.0.0.1:${front}/`;
const faults = [];
const lines = [];
const counts = { begun: 0, retried: 0, resumed: 0, kills: 0 };

async function transfer(index) {
  const kind = ['put', 'get', 'append', 'append'][index % 4];
  const [here, there] = [join(top, `file-${index}`), join(served, `file-${index}`)];
  const content =
    kind === 'append' ? `${index} ${randomBytes(40_000).toString('hex')}\n` : randomBytes(400_000);
  // Slowed, so that the kills fall inside transfers.
  const options = {
    retries: 20,
    limitRate: 200_000,
    markSpacing: 16_384,
    stateDirectory: join(top, 'state'),
  };
  fs.writeFileSync(kind === 'get' ? there : here, content);
  let result;
  if (kind === 'get') result = await get(`${url}file-${index}`, here, options);
  else if (kind === 'put') result = await put(here, url, options);
  else result = await put(here, `${url}log`, { ...options, mode: 'append-or-make' });
  if (kind === 'append') lines.push(content);
  else if (!fs.readFileSync(here).equals(fs.readFileSync(there)))
    faults.push(`file ${index} is wrong`);
  if (result.attempts > 1) counts.retried++;
  if (result.resumedAt > 0) counts.resumed++;
}

async function work() {
  while (counts.begun < TRANSFERS)
    await transfer(counts.begun++).catch((error) => faults.push(error.message));
}

let isOver = false;
const working = Promise.all(Array.from({ length: AT_ONCE }, work)).then(() => (isOver = true));
while (!(await sleep(700), isOver)) {
  const index = counts.kills++ % daemons.length;
  daemons[index].kill('SIGKILL');
  daemons[index] = await start(index);
}
await working;

const stored = fs.readFileSync(join(served, 'log'), 'latin1').match(/.*\n|.+/g);
if (stored.sort().join('') !== lines.sort().join(''))
  faults.push('the log is not each append, once');
if (logs.some((log) => fs.readFileSync(log, 'utf8').includes('PROXY header')))
  faults.push('a daemon could not read a header');
console.log(
  `${TRANSFERS} transfers, ${lines.length} of them appends; ${counts.kills} kills; ${counts.retried} transfers were retried, and ${counts.resumed} resumed`,
);
console.log(
  faults.length > 0
    ? `failed:\n${faults.join('\n')}`
    : 'every file was right, and every append was made once',
);
process.exit(faults.length > 0 ? 1 : 0);
