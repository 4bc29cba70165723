/** The line layer over real sockets, commands and terminals. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { put, putMany, serve, type Notice } from '../../src/index.js';
import { MAIN, niftp, start } from '../support/command.js';
import { eventually, failure, startQ } from '../support/daemon.js';
import { noise, scratch, scratchFile } from '../support/files.js';
import { level0, scriptedQ } from '../support/peer.js';
import { startProxy } from '../support/proxy.js';

function files(count: number, size: number) {
  const contents = Array.from({ length: count }, (_, at) => [`f${at}`, noise(size, at)] as const);
  const directory = scratch(Object.fromEntries(contents));
  const areIn = (there: string) =>
    contents.every(([name, bytes]) => readFileSync(join(there, name)).equals(bytes));
  return { paths: contents.map(([name]) => join(directory, name)), areIn };
}

describe('channels', () => {
  test('carry many files through one run of a --via command', async () => {
    const [{ paths, areIn }, served, runs] = [files(300, 100), scratch(), scratchFile('')];
    await putMany(paths, 'niftp://host/', {
      via: `echo >> ${runs}; node ${MAIN} serve --stdio --write ${served}`,
    });
    expect([areIn(served), readFileSync(runs, 'utf8')]).toEqual([true, '\n']);
  });

  test.each([{}, { compress: true }, { noisy: true }, { edition: 1980 as const }])(
    'carry large files with %o',
    async (options) => {
      const [{ paths, areIn }, q] = [files(10, 1_100_000), await startQ()];
      await putMany(paths, q.url, { ...options, retries: 0 });
      expect(areIn(q.directory)).toBe(true);
    },
  );

  test('let the other files pass one that has stalled', async () => {
    const [{ paths, areIn }, q, pipe] = [
      files(3, 100_000),
      await startQ(),
      join(scratch(), 'pipe'),
    ];
    execFileSync('mkfifo', [pipe]);
    const done = putMany([pipe, ...paths], q.url);
    await eventually(() => expect(areIn(q.directory)).toBe(true));
    writeFileSync(pipe, 'at last');
    await done;
    expect(String(q.read('pipe'))).toBe('at last');
  });

  test.each(['replace-or-make', 'append-or-make'] as const)(
    'go on side by side after a cut, in mode %s',
    async (mode) => {
      const [{ paths, areIn }, q] = [files(100, 8000), await startQ()];
      const proxy = await startProxy(q.port, ({ call, offset }) =>
        call < 2 && offset > 200_000 ? 'cut' : 'pass',
      );
      await putMany(paths, proxy.url, { mode, stateDirectory: scratch() });
      expect([areIn(q.directory), proxy.calls()]).toEqual([true, 3]);
    },
  );
});

test('another program sees one new word, and with --bare none', async () => {
  for (const bare of [false, true]) {
    const q = await scriptedQ();
    const refused = failure(put(scratchFile('x'), q.url, { bare }));
    const peer = await q.accept();
    expect((await peer.level0()).value(0x80)).toMatch(
      bare ? /^niftp1p size=1 receipt=\w+$/ : /^niftp1p size=1 receipt=\w+ line=\.[\da-f]{8}$/,
    );
    peer.socket.end(level0('RNEG', [[0x0f, 0x22, 0x1012]]));
    await refused;
  }
});

test.each(['(base) ', '###\\n', 'Welcome to box\\r\\n'])(
  'a --via command that prints %s is quoted',
  async (text) => {
    const via = `printf '${text}'; cat > /dev/null`;
    expect((await failure(put(scratchFile('x'), 'niftp://host/', { via }))).message).toContain(
      `printed "${text.replace(/\\.| $/g, '')}" in place of an answer; check that the --via command`,
    );
  },
);

describe.runIf(spawnSync('socat', ['-V']).status === 0)('a pair of terminals', () => {
  const CONTENT = noise(150_000);

  /** Both are left in the mode that edits lines, apart from the echo, which would go round for ever. */
  async function cable() {
    const [near, far] = ['near', 'far'].map((name) => join(scratch(), name));
    const socat = spawn('socat', [
      '-d',
      '-d',
      ...[near, far].map((path) => `pty,echo=0,link=${path}`),
    ]);
    onTestFinished(() => void socat.kill());
    // Until then it may still be setting the terminals' modes, over those that niftp sets.
    let said = '';
    socat.stderr.on('data', (text) => (said += text));
    await eventually(() => expect(said).toContain('starting data transfer loop'));
    return { near, far };
  }

  async function listening(far: string) {
    const served = scratch();
    const server = await serve(served, { write: true, listen: [`serial:${far}:115200`] });
    onTestFinished(() => server.close());
    return served;
  }

  async function onStandardInput(far: string) {
    const served = scratch();
    const daemon = spawn('sh', [
      '-c',
      `exec node ${MAIN} serve --stdio --write ${served} <${far} >${far}`,
    ]);
    onTestFinished(() => void daemon.kill('SIGKILL'));
    await eventually(() => expect(String(execFileSync('stty', ['-F', far]))).toContain('-icanon'));
    return served;
  }

  test.for([
    ['--serial', listening, (near: string) => ['--serial', `${near}:115200`]],
    [
      '--via and --noisy',
      onStandardInput,
      (near: string) => ['--noisy', '--via', `socat - ${near},rawer`],
    ],
    ['--via alone', onStandardInput, (near: string) => ['--via', `socat - ${near},rawer`]],
  ] as const)(
    'resume three times with %s, and the far end is never touched',
    async ([, answer, way]) => {
      const { near, far } = await cable();
      const served = await answer(far);
      const args = ['put', scratchFile(CONTENT, 'file'), 'niftp://far/', ...way(near), '--json'];
      for (const signal of ['SIGINT', 'SIGKILL', 'SIGINT'] as const) {
        const { child, ended } = start([...args, '--limit-rate', '60k', '--trace']);
        let acknowledgements = 0;
        child.stderr!.on(
          'data',
          (text) => /MR \d/.test(text) && ++acknowledgements === 3 && child.kill(signal),
        );
        expect((await ended).status).not.toBe(0);
        if (signal === 'SIGKILL') writeFileSync(near, noise(100));
      }
      const { stdout, stderr } = await niftp(args);
      expect(JSON.parse(stdout), stderr).toMatchObject({ ok: true });
      expect(JSON.parse(stdout).resumedAt).toBeGreaterThan(6000);
      expect(readFileSync(join(served, 'file')).equals(CONTENT)).toBe(true);
    },
  );

  test('carry a call that cannot be checked, with a warning', async () => {
    const [{ near, far }, notices] = [await cable(), [] as Notice[]];
    const served = await listening(far);
    await put(scratchFile('x', 'file'), 'niftp://far/', {
      serial: near,
      specialOptions: '',
      onNotice: (one) => notices.push(one),
    });
    expect(readFileSync(join(served, 'file'), 'utf8')).toBe('x');
    expect(notices).toEqual([{ kind: 'warning', text: expect.stringMatching(/^nothing checks/) }]);
  });

  test('are refused to a second program, which would take bytes from the first', async () => {
    const { near, far } = await cable();
    const served = await listening(far);
    const file = scratchFile('x', 'file');
    const error = await failure(put(file, 'niftp://far/', { serial: `${far}:300`, retries: 0 }));
    expect(error.message).toMatch(/the serial port .* cannot be used, as another niftp has it/);
    expect(String(execFileSync('stty', ['-F', far, 'speed']))).toBe('115200\n');
    for (const name of ['one', 'two'])
      await put(file, `niftp://far/${name}`, { serial: near, retries: 0 });
    expect(readFileSync(join(served, 'two'), 'utf8')).toBe('x');
  });

  test('are not mimicked by a plain file', async () => {
    const error = await failure(put(scratchFile('x'), 'niftp://far/', { serial: scratchFile('') }));
    expect(error.message).toMatch(/the serial port .* cannot be used, as it is not a terminal/);
  });
});
