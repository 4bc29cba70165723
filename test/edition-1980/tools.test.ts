import { describe, expect, test } from 'vitest';
import { probe, put } from '../../src/index.js';
import { niftp } from '../support/command.js';
import { failure, startQ } from '../support/daemon.js';
import { scratchFile } from '../support/files.js';
import { bytes, scriptedQ, type Peer } from '../support/peer.js';
import {
  acknowledgeStop,
  BINARY,
  command,
  host,
  IN_1980,
  PUT,
  refuse,
  SERVICE,
} from './partner.js';

const HINT = '--edition 1980';

describe('the hint to try the other edition', () => {
  test.for<[string, (peer: Peer) => unknown]>([
    ['closes', (peer) => peer.socket.end()],
    ['stays silent', () => undefined],
    ['resets', (peer) => peer.socket.resetAndDestroy()],
    ['refuses the protocol', (peer) => peer.socket.end(command('RNEG', '00/25=0000 0F/22=1001'))],
  ])('is given when the host %s', async ([, misbehave]) => {
    const q = await scriptedQ();
    const outcome = failure(put(scratchFile('hi'), `${q.url}file`, { retries: 0, timeout: 1 }));
    const peer = await q.accept();
    await peer.level0();
    misbehave(peer);
    expect((await outcome).message).toContain(HINT);
  });

  test('is not given for a refusal by a 1977 Q', async () => {
    const q = await startQ({ file: 'old' });
    const error = await failure(put(scratchFile('hi'), `${q.url}file`, { mode: 'make' }));
    expect([error.code, error.message.includes(HINT)]).toEqual(['FILE_EXISTS', false]);
  });

  test('is not given to a caller who has taken it', async () => {
    const q = await host();
    const outcome = failure(put(scratchFile('hi'), q.url, IN_1980));
    await refuse(await q.accept(), '0F/22=1001');
    expect((await outcome).message).not.toContain(HINT);
  });
});

describe('probe', () => {
  const valuesIn = ({ attributes }: Awaited<ReturnType<typeof probe>>) =>
    Object.fromEntries(attributes.map(({ name, value }) => [name, value]));

  test('reports the 1980 attributes of our Q', async () => {
    const result = await probe((await startQ()).url, IN_1980);
    expect(result).toMatchObject({ edition: 1980, isNiftp: true });
    expect(valuesIn(result)).toMatchObject({
      'Protocol Identification': 0x0100,
      'Text Transfer Code': 0x0001,
      'Data Type': 0x000f,
      Facilities: 0x005f,
    });
  });

  test('gets its answer from a host that insists on a file, and moves no data', async () => {
    const q = await host();
    const probing = probe(q.url, IN_1980);
    const peer = await q.accept();
    await refuse(peer, '0F/22=1001');
    const sft = await peer.level0();
    expect([sft.value(0x01), sft.value(0x40)]).toEqual([0x8002, 'file']);
    const answers = '00/22=0100 02/22=0001 03/22=0080 0A/22=0020 0E/22=005F 20/22=000F';
    peer.send(command('RPOS', answers, '60/22=0001 71/32=version'));
    expect((await acknowledgeStop(peer)) >> 12).toBe(1);
    const result = await probing;
    expect(result).toMatchObject({ isNiftp: false, messages: ['version'] });
    expect(valuesIn(result)).toMatchObject({ 'Acknowledgement Window': 32, Facilities: 0x5f });
  });
});

test('decode follows the service name, counts in words, and hides the password', async () => {
  const chunks = [
    ['P', bytes(SERVICE)],
    ['P', command('SFT', PUT, BINARY, '01/22=0103 0B/23=0002 24/23=0010 44/32=secret')],
    ['Q', command('RPOS', '0A/22=0020')],
    ['P', bytes('820100 004002 004201 02 00430000 C3 0102 004300')],
    ['Q', bytes('004700')],
    ['P', command('STOP', '0F/22=2000')],
    ['Q', command('STOPACK', '0F/22=2000')],
  ] as const;
  const input = chunks.map(([from, chunk]) => JSON.stringify({ from, hex: chunk.toString('hex') }));
  const { status, stdout } = await niftp(['decode', '-'], { input: input.join('\n') });
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /service name "ftp".*\(resumed\).*Word Size <= 16.*CS binary.*10 bytes, 1 record.*STOPACK.*2000/s,
  );
  expect(stdout).not.toContain('secret');
});

test('--trace uses the 1980 names, and shows STOPACK', async () => {
  const q = await startQ();
  const args = ['put', scratchFile('hi'), `${q.url}file`, '--edition', '1980', '--trace'];
  const { status, stderr } = await niftp(args);
  expect([status, String(q.read('file'))]).toEqual([0, 'hi']);
  expect(stderr).toMatch(/P -> Q +SFT .*Data Type <= 0002/);
  expect(stderr).toMatch(/P <- Q +STOPACK State of Transfer = 2000/);
  expect(stderr).toContain('STOP -> STOPACK');
});
