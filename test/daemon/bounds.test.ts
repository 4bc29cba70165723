import { execFileSync } from 'node:child_process';
import { linkSync, lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readConfig } from '../../src/daemon/listen/config.js';
import { openLog } from '../../src/daemon/listen/log.js';
import { get, list, put, traceLine, type ServeOptions } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratch, scratchFile } from '../support/files.js';
import { call, level0, scriptedQ, type Param } from '../support/peer.js';
import { READ, REPLACE_OR_MAKE, sft, STATE, usersFile } from './operator.js';

const READ_AND_REMOVE = 0x8001;
const APPEND_OR_MAKE = 0x0005;
const NO_ACCESS = 0x1012;

/** Serves `served`, which has neighbours that no caller may reach, and links of every kind. */
async function fencedQ(options: ServeOptions = {}) {
  const top = scratch({
    'served/inside': 'inside',
    'served/sub/deep': 'deep',
    'served-too/secret': 'secret',
    'outside/secret': 'secret',
  });
  const links = {
    'to-inside': 'inside',
    'to-sub': 'sub',
    'sub/up': '../inside',
    'absolute-inside': join(top, 'served/inside'),
    'dangling-inside': 'sub/unborn',
    'to-secret': '../outside/secret',
    'to-outside': '../outside',
    'to-top': '..',
    'absolute-secret': join(top, 'outside/secret'),
    chain: 'to-secret',
    'dangling-outside': '../outside/unborn',
    'dangling-deep': '../outside/no/such',
    'to-state': '.niftp',
    loop: 'loop',
  };
  for (const [name, target] of Object.entries(links))
    symlinkSync(target, join(top, 'served', name));
  return { top, ...(await startQ({}, options, join(top, 'served'))) };
}

/** Q's answer to reading, removing, replacing and appending to a name. */
async function answersTo(port: number, name: string, ...more: Param[]) {
  const answers = [];
  for (const mode of [READ, READ_AND_REMOVE, REPLACE_OR_MAKE, APPEND_OR_MAKE]) {
    const peer = await call(port);
    peer.send(sft(mode, name, ...more));
    const reply = await peer.level0();
    answers.push(reply.name === 'RPOS' ? 'granted' : reply.value(STATE));
    peer.socket.destroy();
  }
  return answers;
}

const always = (state: number) => Array(4).fill(state);
const names = async (url: string) => (await list(url)).map(({ name }) => name);

describe('a name that leads outside', () => {
  it.each([
    '../outside/secret',
    '../outside/unborn',
    '../served-too/secret',
    'sub/../../outside/secret',
    '/../outside/secret',
    '~/../outside/secret',
    '..',
    'to-secret',
    'absolute-secret',
    'chain',
    'to-outside/secret',
    'to-outside/unborn',
    'to-outside/no/such',
    'to-outside/secret/below',
    'to-top/outside/secret',
    'dangling-outside',
    'dangling-deep',
    'dangling-outside/below',
    'loop',
  ])('is refused, and tells nothing of what is there: %s', async (name) => {
    expect(await answersTo((await fencedQ()).port, name)).toEqual(always(NO_ACCESS));
  });

  it('is refused when Kinship makes up the rest of it', async () => {
    const kinship: Param = [0x46, 0x3a, './outside/secret'];
    expect(await answersTo((await fencedQ()).port, '/', kinship)).not.toContain('granted');
    expect(await answersTo((await fencedQ()).port, 'sub/../', kinship)).not.toContain('granted');
    const climbing: Param = [0x46, 0x3a, '/../outside/secret'];
    expect(await answersTo((await fencedQ()).port, '.', climbing)).toEqual(always(NO_ACCESS));
  });

  it('is taken as below the served directory when it is absolute', async () => {
    const q = await fencedQ();
    expect(await answersTo(q.port, join(q.top, 'outside/secret'))).toEqual(always(0x1011));
  });

  it('is neither listed nor chosen by a selector', async () => {
    const q = await fencedQ();
    const inside = ['absolute-inside', 'inside', 'sub', 'to-inside', 'to-sub'];
    expect(await names(q.url)).toEqual(inside);
    for (const name of ['../', 'to-outside/', 'to-top/'])
      expect((await failure(list(q.url + name))).state).toBe(NO_ACCESS);
    const select = [{ attribute: 'name', operator: 'NE', value: 'absolute-inside' } as const];
    expect((await get(q.url, scratch(), { select })).name).toBe('inside');
  });
});

describe('a link that stays inside', () => {
  it.each([
    ['to-inside', 'inside'],
    ['absolute-inside', 'inside'],
    ['sub/up', 'inside'],
    ['dangling-inside', 'sub/unborn'],
  ])('is followed, and stays a link: %s', async (name, target) => {
    const q = await fencedQ();
    await put(scratchFile('new'), q.url + name);
    expect(q.read(target).toString()).toBe('new');
    expect(lstatSync(q.path(name)).isSymbolicLink()).toBe(true);
    expect(readFileSync((await get(q.url + name, scratch())).path!, 'utf8')).toBe('new');
  });
});

describe('special files', () => {
  it('are refused at once, and not listed', async () => {
    const directory = scratch({ plain: '' });
    execFileSync('mkfifo', [join(directory, 'pipe')]);
    symlinkSync('pipe', join(directory, 'to-pipe'));
    const listen = ['127.0.0.1:0', `unix:${join(directory, 'socket')}`];
    const q = await startQ({}, { listen }, directory);
    for (const name of ['pipe', 'to-pipe', 'socket'])
      expect(await answersTo(q.port, name)).toEqual(always(0x1013));
    expect(await names(q.url)).toEqual(['plain']);
  });
});

describe("the daemon's own files", () => {
  it.each(['.niftp', '.niftp/notes/x', 'to-state', 'sub/.niftp-partial-0', '.NIFTP-tmp.1'])(
    'are out of reach before they exist: %s',
    async (name) => {
      expect(await answersTo((await fencedQ()).port, name)).toEqual(always(NO_ACCESS));
    },
  );

  it('are out of reach inside the served directory, under any name', async () => {
    const directory = scratch({
      'niftp.toml': `users = "users"\nanonymous = "write"\nstate = "state"\n`,
      'state/note': '',
      plain: '',
    });
    await usersFile({ ann: '' }, join(directory, 'users'));
    symlinkSync('users', join(directory, 'soft'));
    linkSync(join(directory, 'users'), join(directory, 'hard'));
    const config = await readConfig(join(directory, 'niftp.toml'));
    const q = await startQ({}, { ...config, listen: ['127.0.0.1:0'] }, directory);
    for (const name of ['niftp.toml', 'users', 'soft', 'hard', 'state/note', 'state/new'])
      expect([name, await answersTo(q.port, name)]).toEqual([name, always(NO_ACCESS)]);
    expect(await names(q.url)).toEqual(['plain']);
  });

  it.each([
    ['[jobs]\nhandler = ["./run"]'],
    ['[devices.LP]\nhandler = ["./run"]'],
    ['[jobs]\nhandler = ["sh", "run"]'],
  ])('include the program that it runs: %j', async (text) => {
    const directory = scratch({ 'niftp.toml': text, run: '#!/bin/sh\ncat\n', plain: '' });
    const config = await readConfig(join(directory, 'niftp.toml'));
    const q = await startQ({}, { ...config, listen: ['127.0.0.1:0'], write: true }, directory);
    expect(await answersTo(q.port, 'run')).toEqual(always(NO_ACCESS));
    expect(await names(q.url)).toEqual(['plain']);
  });

  it("are not given away by a refusal that names the daemon's paths", async () => {
    const q = await fencedQ();
    for (const name of ['inside/below', 'no/such', 'sub', 'to-secret', 'loop/x']) {
      const error = await failure(put(scratchFile(''), q.url + name));
      expect(error.message).not.toContain(q.top);
    }
  });
});

describe("a peer's text", () => {
  const HOSTILE = 'one\x1b[2J\x07\r\ntwo\u009b\u202e\u2028';
  const ACTIVE = /[\p{Cc}\u202e\u2028]/u;

  it("is escaped in Q's log and trace", async () => {
    const file = join(scratch(), 'log');
    const log = await openLog({ file, level: 'info' });
    const lines: string[] = [];
    const q = await startQ({}, { onTrace: (event) => lines.push(traceLine(event)) });
    const peer = await call(q.port);
    peer.send(
      sft(READ, HOSTILE, ...[0x42, 0x4a, 0x70, 0x71].map((one): Param => [one, 0x3a, HOSTILE])),
    );
    expect((await peer.level0()).name).toBe('RNEG');
    q.events.forEach(log.event);
    const entries = readFileSync(file, 'utf8').trimEnd().split('\n');
    expect(entries).toHaveLength(3);
    const texts = [...lines, ...entries.flatMap((entry) => Object.values(JSON.parse(entry)))];
    expect(texts.join()).toContain('two');
    expect(texts.join()).not.toMatch(ACTIVE);
  });

  it("is escaped on P's terminal", async () => {
    const q = await scriptedQ();
    const run = niftp(['get', '--trace', '--json', `${q.url}file`], { cwd: scratch() });
    const peer = await q.accept();
    await peer.level0();
    peer.send(
      level0('RNEG', [
        [STATE, 0x22, 0x1011],
        [0x70, 0x32, HOSTILE],
        [0x71, 0x32, HOSTILE],
      ]),
    );
    await peer.level0();
    peer.socket.end();
    const { stdout, stderr } = await run;
    for (const output of [stdout, stderr]) {
      expect(output).toContain('two');
      expect(output).not.toMatch(/^two/m);
      expect(output.replaceAll('\n', '')).not.toMatch(ACTIVE);
    }
  });

  it('cannot forge a line of a listing through a file name', async () => {
    const q = await startQ({ plain: '' });
    writeFileSync(q.path(HOSTILE), '');
    writeFileSync(q.path('right\u202eleft'), '');
    const listed = await names(q.url);
    expect(listed.join()).not.toMatch(ACTIVE);
    expect(listed.filter((name) => name.startsWith('two'))).toEqual([]);
    expect(listed).toContain('plain');
  });
});
