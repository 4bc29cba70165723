import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readConfig } from '../../src/daemon/listen/config.js';
import { readUsers } from '../../src/daemon/access/users-file.js';
import { list, put, serve } from '../../src/index.js';
import { niftp, startDaemon } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { ROOT, scratch, scratchFile } from '../support/files.js';
import { usersFile } from './operator.js';

const SAMPLE = join(ROOT, 'samples/daemon/niftp.toml');

describe('a mistake in the configuration', () => {
  it.each([
    ['lisen = "4747"', 'lisen'],
    ['listen = ["127.0.0.1:4747", "host:99999"]', 'listen[2]'],
    ['listen = "unix:"', 'listen'],
    ['write = "yes"', 'write'],
    ['write = yes', 'write'],
    ['write = true\nwrite = false', 'write'],
    ['users = ""', 'users'],
    ['users = “users.toml”', 'users'],
    ['anonymous = true', 'anonymous'],
    ['code_page = 500000', 'code_page'],
    ['format = 2', 'format'],
    ['[tls]\ncert = "cert.pem"', 'tls.key'],
    ['[limits]\nconections = 5', 'limits.conections'],
    ['[limits]\nconnections = 0', 'limits.connections'],
    ['[limits]\nconnections = 1.5', 'limits.connections'],
    ['[limits]\nfile_size = "big"', 'limits.file_size'],
    ['[limits]\nfile_size = -1', 'limits.file_size'],
    ['[limits]\nfile_size = 10G', 'file_size'],
    ['[limits]\ntimeout = 70000', 'limits.timeout'],
    ['[limits]\nwrite = true', 'limits.write'],
    ['[accounts.physics]\nusers = "ann"', 'accounts.physics.users'],
    ['[jobs]\nhandler = "sort -r"', 'jobs.handler'],
    ['[jobs]\nhandler = []', 'jobs.handler'],
    ['[jobs]\nhandler = [""]', 'jobs.handler'],
    ['[devices.lp]', 'devices.lp'],
    ['[devices.LP]\ntime_limit = 0', 'devices.LP.time_limit'],
  ])('is one line that names the file and the key: %j', async (text, key) => {
    const file = scratchFile(text, 'niftp.toml');
    const { code, message } = await failure(readConfig(file));
    expect(code).toBe('USAGE');
    expect(message).toContain(file);
    expect(message.replace(file, '')).toContain(key);
    expect(message).not.toMatch(/\n|Invalid input|undefined/);
  });

  it.each([
    ['[accounts.physics]\npassword = Hush', readConfig],
    ['[accounts.physics]\npassword = "Hush', readConfig],
    ['[file_passwords]\nplans = ["Hush"]', readConfig],
    ['[users.ann]\npassword = "Hush"', readUsers],
  ])('does not quote a password: %j', async (text, read) => {
    const { message } = await failure(read(scratchFile(text)));
    expect(message).toMatch(/password/);
    expect(message).not.toContain('Hush');
  });

  it('stops the daemon before it listens', async () => {
    const config = scratchFile('listen = "127.0.0.1:0"\n[limits]\nconnections = "many"');
    const { status, stdout, stderr } = await niftp(['serve', scratch(), '--config', config]);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toMatch(/^niftp: .*limits\.connections.*\n$/);
  });

  it.each([
    ['a state directory that holds the served one', { stateDirectory: '..' }, /state/],
    ['no users, and no callers without a name', { anonymous: 'none' }, /anonymous/],
  ] as const)(
    'that would refuse every caller is caught at the start: %s',
    async (_, given, key) => {
      const served = join(scratch({ 'served/file': '' }), 'served');
      const state = 'stateDirectory' in given && {
        stateDirectory: join(served, given.stateDirectory),
      };
      const starting = serve(served, { listen: ['127.0.0.1:0'], ...given, ...state });
      const error = await failure(starting.then((server) => server.close()));
      expect(error).toMatchObject({ code: 'USAGE', message: expect.stringMatching(key) });
    },
  );
});

describe('a configuration', () => {
  it('gives every key its meaning, with paths relative to the file', async () => {
    const file = scratchFile(`
      listen = ["tls:127.0.0.1:4748", "unix:run/socket"]
      users = "users.toml"
      anonymous = "read"
      state = "state"
      code_page = 1047
      tls = { cert = "cert.pem", key = "/keys/key.pem" }
      accounts.physics = { users = ["ann"], closed = true }
      file_passwords.plans = "word"
      jobs = { handler = ["bin/run", "-x"], time_limit = 5 }
      devices = { LP = { handler = ["lp"] }, CP = {} }
      [limits]
      connections = 3
      command_size = "1k"
      sft_time = 4
      timeout = 90
      file_size = "1.5 MB"
      partial_space = "2GiB"
      partial_days = 2
      rate = 500`);
    const near = (name: string) => join(dirname(file), name);
    expect(await readConfig(file)).toMatchObject({
      listen: ['tls:127.0.0.1:4748', `unix:${near('run/socket')}`],
      users: near('users.toml'),
      anonymous: 'read',
      stateDirectory: near('state'),
      codePage: '1047',
      tls: { cert: near('cert.pem'), key: '/keys/key.pem' },
      accounts: { physics: { users: ['ann'], closed: true } },
      filePasswords: { plans: 'word' },
      jobs: { command: [near('bin/run'), '-x'], timeLimit: 5 },
      devices: { LP: { command: ['lp'] }, CP: undefined },
      limits: {
        connections: 3,
        commandSize: 1024,
        sftSeconds: 4,
        timeoutSeconds: 90,
        fileSize: 1536 * 1024,
        partialSpace: 2 ** 31,
        partialDays: 2,
      },
      limitRate: 500,
    });
  });

  it('that is empty lets anyone read and nobody write', async () => {
    const config = await readConfig(scratchFile(''));
    const q = await startQ({ old: '' }, { ...config, listen: ['127.0.0.1:0'] });
    expect(await list(q.url)).toHaveLength(1);
    expect((await failure(put(scratchFile(''), q.url))).state).toBe(0x1012);
  });

  it('gives way to the command line, key by key', async () => {
    const config = scratchFile('listen = "unix:never"\nwrite = true\nlimits.file_size = 4');
    const { url } = await startDaemon(scratch(), ['--config', config]);
    expect(url).toMatch(/^niftp:\/\/127\.0\.0\.1:/);
    await put(scratchFile('four'), url);
    expect((await failure(put(scratchFile('five!'), url))).state).toBe(0x101a);
  });
});

describe.each<[string, (text: string) => string | Buffer]>([
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR alone', (text) => text.replaceAll('\n', '\r')],
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['big-endian UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['no last newline', (text) => text.trimEnd()],
  ['stray blanks', (text) => text.replaceAll('\n', ' \t\n\n  ')],
])('saved with %s', (_, save) => {
  it('the configuration and the users file mean the same', async () => {
    const [config, users] = [SAMPLE, await usersFile({ ann: 'directory = "café"' })];
    const saved = (file: string) => scratchFile(save(readFileSync(file, 'utf8')));
    const { listen, limits, accounts } = await readConfig(config);
    expect(await readConfig(saved(config))).toMatchObject({ listen, limits, accounts });
    expect(await readUsers(saved(users))).toEqual(await readUsers(users));
  });
});

describe('the samples', () => {
  it.each(['daemon', 'jobs'])('start a daemon: %s', async (name) => {
    const config = await readConfig(join(ROOT, 'samples', name, 'niftp.toml'));
    const q = await startQ({ old: '' }, { ...config, listen: ['127.0.0.1:0'] });
    expect(await list(q.url)).toMatchObject([{ name: 'old' }]);
  });

  it('still load when the keys in comments are let in', async () => {
    const text = readFileSync(SAMPLE, 'utf8').replace(/^# (?=\w+ = |\[)/gm, '');
    const config = await readConfig(scratchFile(text));
    expect(config).toMatchObject({ anonymous: 'read', tls: { key: expect.any(String) } });
  });

  it('include a systemd unit that may write where it serves, and reloads by SIGHUP', () => {
    const unit = readFileSync(join(ROOT, 'samples/daemon/niftp.service'), 'utf8');
    const [, served] = /^ExecStart=.* serve (\S+)/m.exec(unit) ?? [];
    expect(unit).toContain(`\nReadWritePaths=${served}\n`);
    expect(unit).toMatch(/^ExecReload=.*-HUP/m);
  });
});
