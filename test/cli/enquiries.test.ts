import { utimesSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { list, probe } from '../../src/index.js';
import { fetchFromQ, filename, mode } from '../content/plain-ends.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { tree } from '../support/files.js';
import { level0, scriptedQ } from '../support/peer.js';

describe('niftp probe', () => {
  it('prints what Q supports, and changes nothing', async () => {
    const q = await startQ({}, { write: false, limits: { fileSize: 4096, timeoutSeconds: 900 } });
    const { status, stdout } = await niftp(['probe', q.url]);
    expect(status).toBe(0);
    for (const line of [
      /^Edition +1977$/m,
      /^Codes +F00F +ia5, binary, ebcdic, private, any parity, odd/m,
      /^Format Effectors +37F3 +lines, fortran, CR, LF, NL, FF, VT, HT, BS, CR implies LF/m,
      /^Maximum Transfer Size +no limit$/m,
      /^Acknowledgement Window +255 marks$/m,
      /^Minimum Time-out +900 seconds$/m,
      /^Facilities +003F +compression, resume, restart, acknowledge, hold, parameters on GO$/m,
      /^File Size +4 KiB$/m,
      /^Extensions +niftp/m,
    ])
      expect(stdout).toMatch(line);
    expect(tree(q.directory)).toEqual([]);
  });

  it('asks another program about a file, and stops in place of GO', async () => {
    const q = await scriptedQ();
    const result = probe(`${q.url}notes`);
    const first = await q.accept();
    await first.level0();
    first.send(level0('RNEG', [[0x0f, 0x22, 0x1002]]));
    await first.level0();
    first.socket.end();

    const second = await q.accept();
    const sft = await second.level0();
    expect([sft.value(0x01), sft.value(0x40), sft.qualifier(0x0e)]).toEqual([
      0x8002,
      'notes',
      0xab,
    ]);
    second.send(
      level0('RPOS', [
        [0x02, 0x22, 0x1001],
        [0x04, 0x02],
        [0x0e, 0x22, 0],
      ]),
    );
    expect((await second.level0()).name).toBe('STOP');
    second.socket.end();
    expect(await result).toMatchObject({
      isNiftp: false,
      attributes: [
        { name: 'Codes', meaning: '1001  ia5, any parity' },
        { name: 'Binary Mapping', meaning: 'unknown' },
        { name: 'Facilities', meaning: '0000  none' },
      ],
    });
  });
});

describe('niftp ls', () => {
  const FILES = { 'b c': 'x'.repeat(1200), 'd/inner': '', é: 'x' };

  it('prints a name to a line, with a slash after a directory', async () => {
    const q = await startQ(FILES);
    expect(await niftp(['ls', q.url])).toMatchObject({ status: 0, stdout: 'b c\nd/\né\n' });
  });

  it('adds sizes and times with -l', async () => {
    const q = await startQ(FILES);
    const time = new Date('1977-12-01T09:30:00Z');
    for (const name of ['b c', 'd', 'é']) utimesSync(q.path(name), time, time);
    expect((await niftp(['ls', '-l', q.url])).stdout.split('\n')).toEqual([
      '1200  1977-12-01 09:30  b c',
      '      1977-12-01 09:30  d/',
      '   1  1977-12-01 09:30  é',
      '',
    ]);
  });

  it('needs no last slash, and refuses what is not a directory', async () => {
    const q = await startQ(FILES);
    expect(await list(`${q.url}d`)).toMatchObject([{ name: 'inner', size: 0 }]);
    expect((await failure(list(`${q.url}missing`))).state).toBe(0x1011);
    expect((await failure(list(`${q.url}é`))).state).toBe(0x1013);
  });

  it('is a text give of a name that ends in a slash, for any program', async () => {
    const { lines } = await fetchFromQ(await startQ(FILES), [mode(0x8002), filename('/')]);
    expect(lines).toEqual(['b c', 'd/', '%C3%A9']);
  });
});
