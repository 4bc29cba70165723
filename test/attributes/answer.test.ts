/** How our Q answers an SFT. */
import { describe, expect, it } from 'vitest';
import { startQ } from '../support/daemon.js';
import { level0, type Param } from '../support/peer.js';
import { ask, begin, give, take } from '../session/script.js';

const FILES = {
  'a.dat': 'a\n'.repeat(2560),
  'b.txt': 'b\n',
  'c.txt': 'c\n'.repeat(1536),
};
const READ: Param = [0x01, 0x2a, 0x8002];
const ACKNOWLEDGE: Param = [0x0e, 0x2a, 0x0008];

async function replyFrom(port: number, sft: Param[]) {
  const { p, reply } = await ask(port, sft);
  p.send(level0('STOP'));
  await p.closed();
  return reply;
}

const replyTo = async (sft: Param[]) => replyFrom((await startQ(FILES)).port, sft);

describe('RPOS', () => {
  it.each<[string, Param[], Param[]]>([
    ['is silent about values that stand as offered', [[0x05, 0x2a, 80]], []],
    ['states a monitored value, though unchanged', [[0x05, 0xaa, 80]], [[0x05, 0x22, 80]]],
    ['states a changed value, though not monitored', [[0x0e, 0x2b, 0xffc1]], [[0x0e, 0x22, 1]]],
    ['drops reserved codes', [[0x02, 0xab, 0x0ff2]], [[0x02, 0x22, 0x0002]]],
    ['lowers a window to 255', [ACKNOWLEDGE, [0x0a, 0xab, 999]], [[0x0a, 0x22, 255]]],
    ['takes any implementation level', [[0x00, 0xaa, 0x0042]], [[0x00, 0x22, 0x0042]]],
    ['meets a selector with the value as it stands', [[0x05, 0xa3, 999]], [[0x05, 0x22, 252]]],
    ['passes over an unknown modifier', [[0x99, 0x2a, 1]], []],
    ['passes over an unknown selector', [[0x99, 0x32, 'x']], []],
    ['says that a monitored attribute is unknown', [[0x99, 0xaa, 1]], [[0x99, 0x02]]],
    ['does not know an attribute of the 1980 edition', [[0x20, 0xab, 3]], [[0x20, 0x02]]],
    ['says that a known attribute has no value', [[0x4a, 0xb7, '']], [[0x4a, 0x12]]],
    ['never repeats a password', [[0x45, 0xb2, 'secret']], [[0x45, 0x12]]],
  ])('%s', async (_, more, params) => {
    expect(await replyTo([...take('F'), ...more])).toMatchObject({ name: 'RPOS', params });
  });

  it.each([
    ['with a dummy value', (attribute: number): Param => [attribute, 0xa7, 0x1234]],
    ['without a value', (attribute: number): Param => [attribute, 0x97]],
  ])('shows the defaults to monitors %s', async (_, monitor) => {
    const defaults: Param[] = [
      [0x00, 0x22, 0x0000],
      [0x02, 0x22, 0x1001],
      [0x03, 0x22, 0x0001],
      [0x04, 0x22, 0x0008],
      [0x05, 0x22, 0x00fc],
      [0x06, 0x22, 0x0400],
      [0x08, 0x22, 0x0000],
      [0x0a, 0x22, 0x0002],
      [0x0b, 0x22, 0x0000],
      [0x0d, 0x22, 0x0258],
      [0x0e, 0x22, 0x0000],
      [0x0f, 0x22, 0x0000],
    ];
    const monitors = defaults.map(([attribute]) => monitor(attribute));
    expect((await replyTo([...monitors, ...take('F').reverse()])).params).toEqual(defaults);
  });

  it.each([0x0000, 0x0002, 0x0004])(
    'ignores an impossible window under the facilities %i, which have no acknowledgement',
    async (facilities) => {
      for (const window of [0, 300]) {
        const sft: Param[] = [...take('F'), [0x0e, 0x2a, facilities], [0x0a, 0x2a, window]];
        expect((await replyTo(sft)).name).toBe('RPOS');
      }
    },
  );

  it('raises the default transfer size for a larger file, and says so', async () => {
    const q = await startQ({ F: Buffer.alloc(1024 * 1024 + 1) });
    const reply = await replyFrom(q.port, [...give('F'), [0x02, 0x2a, 0x0002]]);
    expect(reply.value(0x06)).toBeGreaterThanOrEqual(1025);
  });
});

describe.each([
  ['take', take],
  ['give', give],
])('in a %s, Q meets a modifier', (direction, sft) => {
  const OPERATORS = { EQ: 2, LE: 3, NE: 5, GE: 6 };
  const holds = (operator: string, actual: number, value: number, isBits: boolean) =>
    ({
      EQ: actual === value,
      NE: actual !== value,
      LE: isBits ? (actual & value) === actual : actual <= value,
      GE: isBits ? (actual & value) === value : actual >= value,
    })[operator];

  it.each([
    ['Codes', 0x02, 0x1001, true],
    ['Format Effectors', 0x03, 0x0030, true],
    ['Facilities', 0x0e, 0x0011, true],
    ['Binary Mapping', 0x04, 8, false],
    ['Maximum Record Size', 0x05, 252, false],
    ['Maximum Transfer Size', 0x06, 5, false],
    ['Transfer Identifier', 0x08, 9, false],
    ['Acknowledgement Window', 0x0a, 255, false],
    ['Minimum Time-out', 0x0d, 900, false],
    ...(direction === 'take' ? [['File Size', 0x60, 3, false] as const] : []),
    ...(direction === 'take' ? [['File Size', 0x60, 5, false] as const] : []),
  ])('of %s (%i) against %i, under each operator', async (_, attribute, value, isBits) => {
    const q = await startQ(FILES);
    const more = attribute === 0x0a ? [ACKNOWLEDGE] : [];
    for (const [operator, bits] of Object.entries(OPERATORS)) {
      const reply = await replyFrom(q.port, [
        ...sft('a.dat'),
        ...more,
        [attribute, 0xa8 | bits, value],
      ]);
      const stated = Number(reply.value(attribute));
      const isMet = reply.name === 'RPOS' && holds(operator, stated, value, isBits);
      expect.soft(isMet, `${operator} ${value} got ${reply.name} ${stated}`).toBe(true);
    }
  });
});

describe('selectors', () => {
  it.each<[string, Param[], string | undefined]>([
    ['a size', [[0x60, 0x22, 3]], 'c.txt'],
    ['at most a size', [[0x60, 0x23, 2]], 'b.txt'],
    ['at least a size', [[0x60, 0x26, 4]], 'a.dat'],
    ['a kinship', [[0x46, 0x32, 'dat']], 'a.dat'],
    ['any other kinship', [[0x46, 0x35, 'txt']], 'a.dat'],
    [
      'a kinship and any other size',
      [
        [0x46, 0x32, 'txt'],
        [0x60, 0x25, 1],
      ],
      'c.txt',
    ],
    [
      'two that no one file meets',
      [
        [0x46, 0x32, 'txt'],
        [0x60, 0x26, 4],
      ],
      undefined,
    ],
  ])('pick by %s', async (_, selectors, name) => {
    const reply = await replyTo([READ, [0x40, 0xb7, ''], ...selectors]);
    expect([reply.value(0x40), reply.value(0x0f)]).toEqual([name, name ? undefined : 0x1011]);
  });

  it('pick any other name, and that file is the one sent', async () => {
    const q = await startQ({ one: 'first\n', two: 'second\n' });
    const p = await begin(q.port, [READ, [0x40, 0x35, 'one']]);
    expect((await p.data()).content.toString()).toBe('second');
  });

  it.each([
    ['give', give, 0x23],
    ['give', give, 0x22],
    ['take', take, 0x23],
    ['take', take, 0x22],
  ])('rule out the named file of a %s by its size (%#)', async (_, sft, qualifier) => {
    const reply = await replyTo([...sft('a.dat'), [0x60, qualifier, 4]]);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1011]);
  });
});

describe('RNEG', () => {
  it.each<[string, Param, Param[]?]>([
    ['another protocol', [0x00, 0x2a, 0x1000]],
    ['a reserved code', [0x02, 0x2a, 0x0010]],
    ['no code at all', [0x02, 0x2b, 0x1000]],
    ['a reserved format effector', [0x03, 0x2e, 0x8000]],
    ['words of no bits', [0x04, 0x2a, 0x0000]],
    ['records of no bytes', [0x05, 0x2b, 0]],
    ['less room than the file needs', [0x06, 0x2b, 4]],
    ['a window of 0', [0x0a, 0x2a, 0], [ACKNOWLEDGE]],
    ['a window of 256 or more', [0x0a, 0x2e, 256], [ACKNOWLEDGE]],
    ['a mark with nothing to resume', [0x0b, 0x2a, 3]],
    ['any mark but the first, with nothing to resume', [0x0b, 0x2d, 0]],
    ['no time at all', [0x0d, 0x2a, 0]],
    ['a reserved facility', [0x0e, 0x2e, 0x0040]],
    ['a string for a number', [0x05, 0x3a, '80']],
    ['a reserved operator', [0x05, 0x2c, 80]],
  ])('answers %s with 1002, a message and a value that works', async (_, param, more = []) => {
    const [attribute] = param;
    const { port } = await startQ(FILES);
    const reply = await replyFrom(port, [...give('a.dat'), ...more, param]);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', 0x1002]);
    expect(reply.value(0x71)).toMatch(/^[ -~]{10,}$/);
    expect(reply.qualifier(attribute)).toBe(0x22);
    const suggested: Param = [attribute, 0x2a, reply.value(attribute)];
    expect((await replyFrom(port, [...give('a.dat'), ...more, suggested])).name).toBe('RPOS');
  });

  it.each<[Param[], number, string]>([
    [[], 0x1002, 'no mode of access'],
    [[[0x40, 0x32, 'b.txt']], 0x1002, 'no mode of access'],
    [[[0x01, 0x2a, 0x0006]], 0x1002, 'Mode of Access = 0006 is not acceptable'],
    [[READ, [0x40, 0x33, 'b.txt']], 0x1002, 'Filename has an operator that is not defined'],
    [[READ, [0x40, 0x22, 7]], 0x1002, 'Filename must be a string'],
    [[...give('b.txt'), [0x40, 0x32, 'c.txt']], 0x1002, 'Filename is given twice'],
    [give('missing'), 0x1011, 'no such file'],
    [[READ], 0x1011, 'no file was named'],
    [[[0x01, 0x2a, 0x0003]], 0x1010, 'needs a name'],
  ])('answers %j with state %i and the words "%s"', async (sft, state, words) => {
    const reply = await replyTo(sft);
    expect([reply.name, reply.value(0x0f)]).toEqual(['RNEG', state]);
    expect(reply.value(0x71)).toContain(words);
  });

  it('answers a state that is not viable with one State of Transfer', async () => {
    const { params } = await replyTo([...take('F'), [0x0f, 0x2a, 0x3000]]);
    expect(params.filter(([attribute]) => attribute === 0x0f)).toEqual([[0x0f, 0x22, 0x1002]]);
  });

  it('names each attribute once, with EQ and neither monitor nor modify', async () => {
    const monitors = [0x01, 0x0e, 0x0f, 0x71, 0x99].map((one): Param => [one, 0x97]);
    const { params } = await replyTo(monitors);
    expect(params.map(([attribute]) => attribute).sort((a, b) => a - b)).toEqual(
      monitors.map(([attribute]) => attribute),
    );
    expect(new Set(params.map(([, qualifier]) => qualifier & 0x8f))).toEqual(new Set([0x02]));
  });
});
