import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeScenario, readScenario } from '../../src/simulator/scenario.js';
import { simulate } from '../../src/simulator/simulate.js';
import { parseSweep, sweep } from '../../src/simulator/sweep.js';
import { niftp } from '../support/command.js';
import { failure } from '../support/daemon.js';
import { ROOT, scratch, scratchFile } from '../support/files.js';

const sample = (name: string) => join(ROOT, 'samples/scenarios', `${name}.toml`);

/** The commands of a run that tell its story, as `P RR 2`. */
function story({ steps }, pattern: RegExp) {
  return steps
    .flatMap(({ sent }) => sent)
    .filter(({ label }) => pattern.test(label))
    .map(({ from, label }) => `${from} ${label}`);
}

describe("the specification's stories", () => {
  test.each([
    [
      'printer',
      /^(QR|RR|SS|E[SR])/,
      ['Q SS 0', 'P QR(H)', 'Q ES(H)', 'P RR 2', 'P ER(H)', 'Q SS 2', 'Q ES(OK)', 'P ER(OK)'],
    ],
    ['card-reader', /^(RR|SS)/, ['P SS 0', 'Q RR 15', 'P SS 15']],
    [
      'network-reset',
      /^(SFT|RR|SS|MR 2)/,
      ['P SFT replace-or-make', 'P SS 0', 'Q MR 2', 'Q MR 2', 'Q RR 2', 'P SS 2'],
    ],
    [
      'receiver-resumes',
      /^(SFT|SS|MR)/,
      ['P SFT read', 'Q SS 0', 'P SFT read', 'Q SS 0', 'P SFT read, mark 3', 'Q SS 3'],
    ],
    [
      'sender-resumes',
      /^(SFT|SS)/,
      ['P SFT replace-or-make', 'P SS 0', 'P SFT replace-or-make, mark 3', 'P SS 3'],
    ],
  ])('%s', async (name, pattern, expected) => {
    const report = await simulate(await readScenario(sample(name)));
    expect(report).toMatchObject({ outcome: 'complete', violations: [] });
    expect(story(report, pattern)).toEqual(expected);
    expect(report.resent).toBeGreaterThan(0);
  });
});

describe.each(['put', 'get'] as const)('a %s', (direction) => {
  const run = (fault) =>
    simulate(
      makeScenario({
        direction,
        timeout: 10,
        mark_spacing: 1000,
        file: { size: 8000 },
        faults: fault ? [fault] : [],
      }),
    );

  test('without faults sends nothing twice, and nearly fills the line', async () => {
    const { resent, efficiency, calls } = await run(undefined);
    expect({ resent, calls }).toEqual({ resent: 0, calls: 1 });
    expect(efficiency).toBeGreaterThan(0.85);
    expect(efficiency).toBeLessThan(63 / 64);
  });

  test.each([
    [{ kind: 'reset', at_byte: 4500 }, 1],
    [{ kind: 'lost-data', at_mark: 4 }, 1],
    [{ kind: 'hold', at_time: 3, duration: 60 }, 1],
    [{ kind: 'silence', at_time: 3, duration: 5 }, 1],
    [{ kind: 'silence', at_time: 3, duration: 12 }, 2],
    [{ kind: 'disconnect', at_byte: 4500 }, 2],
    [{ kind: 'disconnect', at_byte: 4500, end: 'P' }, 2],
    [{ kind: 'crash', at_byte: 4500, end: 'P' }, 2],
    [{ kind: 'crash', at_byte: 4500, end: 'Q' }, 2],
    [{ kind: 'full-disk', at_byte: 4500, duration: 0.8 }, undefined],
  ])('survives %j, and sends little again', async (fault, calls) => {
    const report = await run(fault);
    expect(report).toMatchObject({
      outcome: 'complete',
      violations: [],
      faults: 1,
      ...(calls && { calls }),
    });
    // A Q that is not told of the break sends the rest of the file to nobody.
    const unheard = direction === 'get' && fault.kind === 'disconnect' && 'end' in fault;
    expect(report.resent).toBeLessThanOrEqual(unheard ? 4000 : 2000);
  });
});

test('a sweep shows a small window starving the line', async () => {
  const rows = await sweep(await readScenario(sample('card-reader')), parseSweep('window=1,2,5'));
  const [one, two, five] = rows.map(({ seconds }) => seconds);
  expect(one).toBeGreaterThan(two * 1.5);
  expect(two).toBeGreaterThan(five * 1.3);
  expect(() => parseSweep('window=256')).toThrow('--sweep takes');
});

describe('a scenario file', () => {
  const clean = readFileSync(sample('printer'), 'utf8');

  test.each([
    ['a byte-order mark', Buffer.from(`\ufeff${clean}`)],
    ['CRLF', Buffer.from(clean.replaceAll('\n', '\r\n'))],
    ['CR', Buffer.from(clean.replaceAll('\n', '\r'))],
    ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(clean, 'utf16le').swap16()],
  ])('reads the same with %s', async (_, saved) => {
    expect(await readScenario(scratchFile(saved))).toEqual(await readScenario(sample('printer')));
  });

  test.each([
    ['windw = 3\n[file]\nsize = 1', 'windw is not a known key'],
    ['window = 256\n[file]\nsize = 1', 'window must be at most 255'],
    ['direction = "up"\n[file]\nsize = 1', 'direction must be one of "put", "get"'],
    ['[file]\nsize = "big"', 'file.size must be a size'],
    ['[file]\npath = "absent"', 'file.path: there is no such file'],
    ['[file]\nsize = 1\ncontent = "text"\nword_size = 12', 'word_size'],
    ['[file]\nsize = 1\n[[faults]]\nkind = "reset"', 'faults[1] needs exactly one of at_time'],
    ['[file]\nsize = 1\n[[faults]]\nkind = "crash"\nat_time = 1', 'faults[1].end must say'],
    ['title = “x”', 'line 1, column 9 (title) is not valid TOML: quotation marks must be straight'],
    ['format = 2\n[file]\nsize = 1', 'format is not one that this niftp knows'],
    ['', 'file is a table that must be there'],
  ])('%j is refused by its key', async (text, message) => {
    const error = await failure(readScenario(scratchFile(text)));
    expect(error).toMatchObject({ code: 'USAGE', message: expect.stringContaining(message) });
  });
});

test('the command prints a ladder and a summary, or JSON, and writes the page', async () => {
  const page = join(scratch(), 'run.html');
  const [text, json] = await Promise.all([
    niftp(['simulate', sample('network-reset'), '--html', page]),
    niftp(['simulate', sample('network-reset'), '--json']),
  ]);
  expect(text.stdout).toMatch(
    /\*\*\* the network resets[^]*<-+ RR 2 --\| RR\n[^]*Outcome +complete[^]*Line efficiency +\d/,
  );
  expect(JSON.parse(json.stdout)).toMatchObject({ outcome: 'complete', bytes: 8192, calls: 1 });
  expect(readFileSync(page, 'utf8')).toContain('The network resets in mid-record');
});

test('a transfer that cannot finish exits with 1, and says why', async () => {
  const scenario = 'extensions = false\n[file]\nsize = 500\ncontent = "unicode"';
  const { status, stdout } = await niftp(['simulate', scratchFile(scenario)]);
  expect(stdout).toMatch(/Outcome +failed: line \d+, column \d+ holds U\+00/);
  expect(status).toBe(1);
});
