/**
 * Times the built command in turn with its rivals, checks every copy, and prints medians and ratios.
 * Linux only. Usage: npm run bench -- [--rounds N] [--no-lrzsz] [--noisy-size BYTES] [PART...]
 * The part `release` needs --release PATH, the command of another build to compare with.
 */
import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { makeFile, makeFiles, MB } from './files.js';
import {
  isInstalled,
  niftp,
  peakMemory,
  peakMemoryOf,
  relayed,
  run,
  startListening,
  startNiftpDaemon,
  startRelay,
  startRsyncDaemon,
  Unfinished,
  zmodem,
} from './programs.js';
import { judge, runParts } from './report.js';

const { values, positionals } = parseArgs({
  options: {
    rounds: { type: 'string', default: '9' },
    release: { type: 'string' },
    'no-lrzsz': { type: 'boolean' },
    'noisy-size': { type: 'string', default: '500000' },
  },
  allowPositionals: true,
});
const withZmodem = !values['no-lrzsz'];
for (const program of ['rsync', 'curl', ...(withZmodem ? ['sz'] : [])]) {
  if (isInstalled(program)) continue;
  console.error(`The benchmark needs ${program}; on Debian: apt-get install rsync curl lrzsz`);
  process.exit(2);
}

const root = mkdtempSync(join(tmpdir(), 'niftp-bench-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
process.env.XDG_STATE_HOME = join(root, 'state');
const [sources, copies] = ['sources', 'copies'].map((name) => join(root, name));
[sources, copies].forEach((directory) => mkdirSync(directory));
const q = await startNiftpDaemon(root);
const rsyncd = await startRsyncDaemon(root, join(root, 'rsyncd.conf'));

const source = (shape, size) => makeFile(join(sources, `${shape}-${size}`), shape, size);

// Each contender is the files that it must copy, and how it does so.
const putTo = (url, paths, ...options) => [
  paths,
  () => run(niftp('put', ...options, ...paths, `${url}copies/`)),
];
const put = (paths, ...options) => putTo(q.url, paths, ...options);
const get = ([path]) => [
  [path],
  () => run(niftp('get', `${q.url}sources/${basename(path)}`, `${copies}/`)),
];
const rsyncPut = (paths, url = rsyncd.url, ...options) => [
  paths,
  () => run(['rsync', '--fsync', ...options, ...paths, `${url}copies/`]),
];
const rsyncGet = ([path]) => [
  [path],
  () => run(['rsync', '--fsync', `${rsyncd.url}sources/${basename(path)}`, `${copies}/`]),
];
const lrzsz = (paths) => withZmodem && { lrzsz: [paths, () => zmodem(paths, copies)] };
const dd = ([path]) => [
  [path],
  () =>
    run([
      'dd',
      `if=${path}`,
      `of=${join(copies, basename(path))}`,
      'bs=1M',
      'conv=fsync',
      'status=none',
    ]),
];

function checkCopies(paths) {
  for (const path of paths) {
    const copy = join(copies, basename(path));
    if (statSync(path).size > MB) execFileSync('cmp', [path, copy]);
    else if (!readFileSync(path).equals(readFileSync(copy))) throw new Error(`${copy} differs`);
  }
}

function empty(directory) {
  for (const name of readdirSync(directory)) rmSync(join(directory, name), { recursive: true });
  execFileSync('sync');
}

/** The ticks so far in all, and those that a virtual machine's host gave to others. */
function processorTicks() {
  const ticks = readFileSync('/proc/stat', 'latin1').split(/\s+/, 9).slice(1).map(Number);
  return { all: ticks.reduce((sum, count) => sum + count), stolen: ticks[7] };
}

/** The median seconds of each contender, after a round that does not count. */
async function race(title, contenders, rounds = Number(values.rounds)) {
  const times = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  const before = processorTicks();
  for (let round = 0; round <= rounds; round++) {
    for (const [name, [paths, copy]] of Object.entries(contenders)) {
      empty(copies);
      const started = performance.now();
      await copy();
      if (round > 0) times[name].push((performance.now() - started) / 1000);
      checkCopies(paths);
    }
  }
  const after = processorTicks();
  const stolen = Math.round((100 * (after.stolen - before.stolen)) / (after.all - before.all));
  console.log(
    `\n${title}${stolen > 1 ? ` (the host took ${stolen}% of the processors' time)` : ''}`,
  );
  return Object.fromEntries(
    Object.entries(times).map(([name, seconds]) => {
      seconds.sort((a, b) => a - b);
      const median = seconds[seconds.length >> 1];
      const range = `${seconds[0].toFixed(3)} to ${seconds.at(-1).toFixed(3)}`;
      console.log(`  ${name.padEnd(24)}${median.toFixed(3).padStart(8)} s   (${range})`);
      return [name, median];
    }),
  );
}

/** The seconds for one copy over a line of so many bytes a second. On a bad line it may never end. */
async function timeOnLine(name, path, rate, copy) {
  const tell = (text) => console.log(`  ${name.padEnd(24)}${text}`);
  empty(copies);
  const started = performance.now();
  try {
    await copy();
  } catch (error) {
    if (!(error instanceof Unfinished)) throw error;
    tell(`did not finish: ${error.message}`);
    return Infinity;
  }
  const seconds = (performance.now() - started) / 1000;
  checkCopies([path]);
  const share = (100 * statSync(path).size) / rate / seconds;
  tell(`${seconds.toFixed(3).padStart(8)} s   (${share.toFixed(0)}% of the line)`);
  return seconds;
}

const PARTS = {
  async release() {
    if (!values.release) return console.log('\nWithout --release, no other build is compared');
    const other = (...args) => [process.execPath, values.release, ...args];
    const { url } = await startListening(
      other('serve', root, '--write', '--listen', '127.0.0.1:0'),
    );
    const large = [source('random', 1000 * MB)];
    const small = makeFiles(join(sources, 'release'), 1000, 4096);
    const otherPut = (paths) => [paths, () => run(other('put', ...paths, `${url}copies/`))];
    const otherGet = () => run(other('get', `${url}sources/${basename(large[0])}`, `${copies}/`));
    for (const [title, ours, theirs] of [
      ['put of 1 GB', put(large), otherPut(large)],
      ['get of 1 GB', get(large), [large, otherGet]],
      ['put of 1,000 files', put(small), otherPut(small)],
    ]) {
      const times = await race(title, { 'this build': ours, 'the other': theirs });
      judge('this build / the other', times['this build'] / times['the other'], 1.1);
    }
  },

  async large() {
    const [random, runs] = [[source('random', 1000 * MB)], [source('runs', 1000 * MB)]];
    const times = await race('1 GB', {
      'niftp put': put(random),
      'rsync put': rsyncPut(random),
      'niftp get': get(random),
      'rsync get': rsyncGet(random),
      'niftp put, half in runs': put(runs),
      ...lrzsz(random),
      dd: dd(random),
    });
    judge('put / rsync', times['niftp put'] / times['rsync put'], 1);
    judge('get / rsync', times['niftp get'] / times['rsync get'], 1);
    judge('runs / random', times['niftp put, half in runs'] / times['niftp put'], 1);
  },

  async text() {
    const lines = [source('lines', 200 * MB)];
    const times = await race('200 MB of 80-column lines', {
      'niftp IA5': put(lines, '--text'),
      'niftp EBCDIC': put(lines, '--text', '--code', 'ebcdic'),
      rsync: rsyncPut(lines),
      dd: dd(lines),
    });
    judge('IA5 / rsync', times['niftp IA5'] / times.rsync, 2);
    judge('EBCDIC / rsync', times['niftp EBCDIC'] / times.rsync, 2);
  },

  async many() {
    const paths = makeFiles(join(sources, 'many'), 1000, 4096);
    const times = await race('1,000 files of 4 KB', {
      niftp: put(paths),
      rsync: rsyncPut(paths),
      ...lrzsz(paths),
    });
    judge('niftp / rsync', times.niftp / times.rsync, 1);
  },

  async far() {
    const [near, rival] = await Promise.all(
      [q, rsyncd].map(({ url }) => startRelay(url, { delay: 25 })),
    );
    const via = `${relayed(25)} ${niftp('serve', '--stdio', '--write', root).join(' ')}`;
    // rsync gives its remote shell a host's name first.
    const shell = join(root, 'shell');
    writeFileSync(shell, `#!/bin/sh\nshift\nexec ${relayed(25)} "$@"\n`, { mode: 0o755 });
    for (const count of [500, 5000]) {
      const paths = makeFiles(join(sources, `far-${count}`), count, 4096);
      const times = await race(`${count} files of 4 KB, 50 ms round trip`, {
        'niftp, TCP': putTo(near.url, paths),
        'rsync, TCP': rsyncPut(paths, rival.url),
        'niftp, --via': put(paths, '--via', via),
        'rsync, -e': rsyncPut(paths, `far:${root}/`, '-e', shell),
      });
      judge('by TCP', times['niftp, TCP'] / times['rsync, TCP'], 1.1);
      judge('by a command', times['niftp, --via'] / times['rsync, -e'], 1.5);
    }
  },

  async noisy() {
    const [rate, size] = [46_080, Number(values['noisy-size'])];
    const file = source('random', size);
    // Time enough at a tenth of the line's rate.
    const timeout = 1000 * Math.ceil(5 + (10 * size) / rate);
    for (const noise of [0, 1e-4, 1e-3]) {
      const { url } = await startRelay(q.url, { rate, noise });
      const contenders = {
        niftp: () => run(niftp('put', '--noisy', file, `${url}copies/`), { timeout }),
        ...(withZmodem && { lrzsz: () => zmodem([file], copies, { rate, noise }, timeout) }),
      };
      console.log(`\n${size / 1000} KB at 460,800 baud, with ${noise} of the bytes spoilt`);
      const times = {};
      for (const [name, copy] of Object.entries(contenders))
        times[name] = await timeOnLine(name, file, rate, copy);
      if (noise !== 1e-4) continue;
      if (withZmodem) judge('niftp / lrzsz', times.niftp / times.lrzsz, 1);
      const share = (100 * size) / rate / times.niftp;
      judge('per cent of the line', share, 80, { atLeast: true, digits: 0 });
    }
  },

  async compressed() {
    // Real text, since made-up lines have none of its repetitions.
    const text = [
      fileURLToPath(import.meta.resolve('../../node_modules/typescript/lib/lib.dom.d.ts')),
    ];
    const [ours, theirs] = await Promise.all([q, rsyncd].map(({ url }) => startRelay(url, {})));
    const bytesOf = async (relay, [paths, copy]) => {
      empty(copies);
      const before = await relay.carried();
      await copy();
      checkCopies(paths);
      return (await relay.carried()) - before;
    };
    const rsync = await bytesOf(theirs, rsyncPut(text, theirs.url, '-z'));
    console.log(`\n${statSync(text[0]).size} bytes of text, which rsync -z carries in ${rsync}`);
    judge('-z / rsync -z', (await bytesOf(ours, putTo(ours.url, text, '-z'))) / rsync, 1.1);
    judge('with --text', (await bytesOf(ours, putTo(ours.url, text, '-z', '--text'))) / rsync, 1.1);
    const random = [source('random', 500 * MB)];
    const times = await race('500 MB that will not compress', {
      '-z': put(random, '-z'),
      plain: put(random),
    });
    judge('-z / plain', times['-z'] / times.plain, 1.1);
  },

  async gateway() {
    const path = source('random', 1000 * MB);
    const { child, url } = await startListening(niftp('gateway', q.url, '--listen', '127.0.0.1:0'));
    const curl = (...args) => [[path], () => run(['curl', '-sS', ...args])];
    const name = basename(path);
    const times = await race('1 GB through the gateway', {
      'curl upload': curl('-T', path, `${url}copies/`),
      'niftp put': put([path]),
      'curl download': curl('-o', join(copies, name), `${url}sources/${name}`),
      'niftp get': get([path]),
    });
    judge('upload / put', times['curl upload'] / times['niftp put'], 2);
    judge('download / get', times['curl download'] / times['niftp get'], 2);
    judge("the gateway's memory, MB", peakMemory(child) / MB, 150, { digits: 0 });
    child.kill();
  },

  async editions() {
    const file = [source('random', 100 * MB)];
    const times = await race('100 MB in each edition', {
      'niftp 1977': put(file),
      'niftp 1980': put(file, '--edition', '1980'),
    });
    judge('1980 / 1977', times['niftp 1980'] / times['niftp 1977'], 3);
  },

  line() {
    const scenario = import.meta.resolve('../../samples/scenarios/long-fat-line.toml');
    const [node, ...args] = niftp('simulate', fileURLToPath(scenario), '--json');
    const report = JSON.parse(execFileSync(node, args, { maxBuffer: 100 * MB }));
    console.log(`\nSimulated: ${report.title}`);
    judge('per cent of the line rate', report.efficiency * 100, 95, { atLeast: true, digits: 1 });
  },

  async start() {
    const contenders = {
      'niftp put': put([source('random', 1000)]),
      'node -e 0': [[], () => run([process.execPath, '-e', '0'])],
    };
    const times = await race('One small put, start to exit', contenders, 3 * values.rounds);
    judge('milliseconds more', (times['niftp put'] - times['node -e 0']) * 1000, 150, {
      digits: 0,
    });
  },

  async memory() {
    console.log('\nPeak resident memory, in MB');
    for (const gigabytes of [1, 10]) {
      const path = source('random', gigabytes * 1000 * MB);
      for (const direction of ['put', 'get']) {
        const { child, url } = await startNiftpDaemon(root);
        const ends = {
          put: [path, `${url}copies/`],
          get: [`${url}sources/${basename(path)}`, `${copies}/`],
        };
        const peaks = {
          P: await peakMemoryOf(niftp(direction, ...ends[direction])),
          Q: peakMemory(child),
        };
        child.kill();
        checkCopies([path]);
        empty(copies);
        for (const [end, peak] of Object.entries(peaks)) {
          judge(`${direction} ${gigabytes} GB, ${end}`, peak / MB, 150, { digits: 0 });
        }
      }
      empty(sources);
    }
  },
};

await runParts(PARTS, positionals, () => empty(sources));
