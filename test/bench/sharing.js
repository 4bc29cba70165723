/**
 * Two daemons in separate PID namespaces and eight clients work on four names, and any of them may
 * be killed: `npm run sharing -- [SECONDS]`. Exits with 1 if what was reported as stored is lost or
 * doubled. Linux only, and it needs the right to make namespaces.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, niftp, startInContainer } from './programs.js';

const CLIENTS = 8;
const MOST_RERUNS = 40;

/** Each name has a rule by which its history can be checked. */
const MIXES = {
  log: ['append-or-make', 'append-or-make', 'read'],
  mailbox: ['append-or-make', 'append-or-make', 'remove', 'read'],
  slot: ['make', 'make', 'remove', 'read'],
  page: ['replace-or-make', 'replace-or-make', 'read'],
};

const seconds = Number(process.argv[2] ?? 60);
if (!(seconds > 0)) {
  console.error('usage: npm run sharing -- [SECONDS]');
  process.exit(2);
}

const top = fs.mkdtempSync(join(tmpdir(), 'niftp-sharing-'));
const served = join(top, 'served');
fs.mkdirSync(served);
const env = { ...process.env, XDG_STATE_HOME: join(top, 'state') };
const [daemons, clients] = [[], new Set()];
process.on('exit', () => {
  for (const child of [...daemons, ...clients]) child.kill('SIGKILL');
  fs.rmSync(top, { recursive: true, force: true, maxRetries: 10 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const pick = (choices) => choices[Math.floor(Math.random() * choices.length)];
const ports = [await freePort(), await freePort()];

async function startDaemon(index) {
  daemons[index] = await startInContainer(served, ports[index], '--quiet');
}

/** Runs a command again after each kill or passing failure, as its user would. */
async function insist(...args) {
  const [program, ...rest] = niftp(...args, '--json', '--mark-spacing=16k');
  for (let runs = 0; runs < MOST_RERUNS; runs++) {
    const child = spawn(program, rest, { env, stdio: ['ignore', 'pipe', 'ignore'] });
    let printed = '';
    child.stdout.on('data', (text) => (printed += text));
    clients.add(child);
    const [status] = await once(child, 'close');
    clients.delete(child);
    if (printed && status !== 75) return JSON.parse(printed);
    await sleep(200);
  }
  throw new Error(`${args.join(' ')} never ended`);
}

/** Pieces can be told apart, and told whole, wherever they turn up. */
const pieces = new Map();

function newPiece() {
  const id = pieces.size;
  pieces.set(id, `<${id}:${`${id} `.repeat(pick([1, 1, 300, 30_000]))}>\n`);
  return id;
}

const faults = [];

function piecesIn(path) {
  const lines = fs.readFileSync(path, 'latin1').match(/[^\n]+\n?|\n/g) ?? [];
  return lines.map((line) => {
    const id = parseInt(line.slice(1));
    if (pieces.get(id) !== line) faults.push(`a damaged piece: ${line.slice(0, 20)}`);
    return id;
  });
}

const histories = Object.fromEntries(
  Object.keys(MIXES).map((name) => [name, { stored: [], refused: [], taken: [], read: [] }]),
);
let operations = 0;

async function operate() {
  const name = pick(Object.keys(MIXES));
  const [kind, history] = [pick(MIXES[name]), histories[name]];
  const url = `niftp://127.0.0.1:${pick(ports)}/${name}`;
  const local = join(top, `local-${operations++}`);
  if (kind === 'read' || kind === 'remove') {
    const { ok } = await insist('get', url, local, ...(kind === 'remove' ? ['--remove'] : []));
    if (ok) history[kind === 'remove' ? 'taken' : 'read'].push(piecesIn(local));
  } else {
    const id = newPiece();
    fs.writeFileSync(local, pieces.get(id));
    const { ok, code } = await insist('put', local, url, '--mode', kind);
    history[ok ? 'stored' : 'refused'].push(id);
    if (!ok && kind !== 'make') faults.push(`${kind} of ${name} failed with ${code}`);
  }
  fs.rmSync(local, { force: true });
}

const kills = { daemons: 0, clients: 0 };

async function killUntil(end) {
  while (Date.now() < end) {
    await sleep(200 + Math.random() * 600);
    if (Math.random() < 0.7) {
      if (pick([...clients])?.kill('SIGKILL')) kills.clients++;
      continue;
    }
    const index = pick([0, 1]);
    daemons[index].kill('SIGKILL');
    kills.daemons++;
    await startDaemon(index);
  }
}

async function audit(name, { stored, refused, taken, read }) {
  const local = join(top, `last-${name}`);
  const { ok } = await insist('get', `niftp://127.0.0.1:${ports[0]}/${name}`, local);
  const last = ok ? piecesIn(local) : [];
  const all = [...taken.flat(), ...last];
  const countOf = (id) => all.filter((one) => one === id).length;
  for (const id of refused.filter((one) => [...all, ...read.flat()].includes(one)))
    faults.push(`${name}: piece ${id} was refused, yet stored`);
  if (name === 'page') {
    if ([last, ...read].some((ids) => ids.length !== 1)) faults.push('page: not one whole version');
  } else {
    for (const id of stored.filter((one) => countOf(one) !== 1))
      faults.push(`${name}: piece ${id} was stored, and is there ${countOf(id)} times`);
  }
  if (name === 'log' && read.some((ids) => ids.some((id, at) => last[at] !== id)))
    faults.push('log: a reader saw something that it never began with');
  console.log(`${name}: ${stored.length} stored, ${taken.length} removals, ${read.length} reads`);
}

await Promise.all([0, 1].map(startDaemon));
const end = Date.now() + seconds * 1000;
const work = async () => {
  while (Date.now() < end) await operate();
};
await Promise.all([killUntil(end), ...Array.from({ length: CLIENTS }, work)]);
for (const [name, history] of Object.entries(histories)) await audit(name, history);
console.log(`${operations} commands; ${kills.daemons} daemons and ${kills.clients} clients killed`);
console.log(faults.length > 0 ? `failed:\n${faults.join('\n')}` : 'nothing was lost or doubled');
process.exit(faults.length > 0 ? 1 : 0);
