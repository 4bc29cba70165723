import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { readConfig } from '../../src/daemon/listen/config.js';
import { readUsers } from '../../src/daemon/access/users-file.js';
import { jsonLines, optionLines } from './command-surface.js';

const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url));

test.each([
  ['options.txt', optionLines],
  ['json.txt', jsonLines],
])('the command keeps all that is in %s', async (name, linesNow) => {
  const released = readFileSync(beside(name), 'utf8').trim().split('\n');
  const now = await linesNow();
  expect(released.filter((line) => !now.includes(line))).toEqual([]);
});

test('each released key of the configuration keeps its meaning', async () => {
  expect(await readConfig(beside('config.toml'))).toMatchObject({
    listen: ['127.0.0.1:4747', 'tls:127.0.0.1:4748', `unix:${beside('socket')}`],
    write: true,
    users: beside('users.toml'),
    anonymous: 'read',
    stateDirectory: beside('state'),
    codePage: '500',
    tls: { cert: beside('cert.pem'), key: beside('key.pem') },
    limits: {
      connections: 10,
      commandSize: 1024,
      sftSeconds: 5,
      timeoutSeconds: 100,
      fileSize: 2 ** 30,
      partialSpace: 2 ** 31,
      partialDays: 3,
    },
    limitRate: 65_536,
    accounts: { physics: { password: 'a', users: ['reader'], closed: true } },
    filePasswords: { 'secret.txt': 'b' },
    jobs: { command: ['sort', '-r'], timeLimit: 10 },
    devices: { LP: { command: [beside('print')], timeLimit: 20 }, CP: undefined },
  });
});

test('each released key of the users file keeps its meaning', async () => {
  expect((await readUsers(beside('users.toml'))).get('reader')).toMatchObject({
    password: expect.stringMatching(/^scrypt\$/),
    directory: 'pub',
    readOnly: true,
  });
});
