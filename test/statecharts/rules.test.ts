import { describe, expect, it } from 'vitest';
import { Chart } from '../../statecharts/chart.js';
import { receiver } from '../../statecharts/receiver.js';
import { nextReceiverEvent, nextSenderEvent } from '../../statecharts/rules.js';
import { sender } from '../../statecharts/sender.js';

describe('the sender', () => {
  const UPCOMING = ['code', 'data', 'mark', 'end', undefined] as const;
  const at = (state: string, unacknowledged = 0, window = 2) => {
    const marks = { lastAcknowledged: 255, lastSent: 255 + unacknowledged };
    return new Chart(sender, { ...marks, window, mayRestart: true, mayHold: true }, state as never);
  };
  const choices = (chart: ReturnType<typeof at>) =>
    UPCOMING.map((upcoming) => nextSenderEvent(chart, upcoming)?.type);

  it.each([
    [0, 1],
    [1, 2],
    [254, 255],
    [100_000, Infinity],
  ])('follows the file with %i marks open in a window of %d', (open, window) => {
    const expected = ['Set Code', 'Data OK', 'Mark Pnt', 'Data End', undefined];
    expect(choices(at('DATA', open, window))).toEqual(expected);
  });

  it.each([1, 2, 255])('stops at a full window of %i, whatever comes next', (window) => {
    expect(new Set(choices(at('DATA', window, window)))).toEqual(new Set(['Ack W End']));
  });

  it.each([
    ['GO', 'Mark Pnt'],
    ['RR', 'Rest Pnt'],
    ...['HOLD', 'HORR', 'MR', 'ESok', 'WAIT', 'ESe'].map((state) => [state, undefined]),
  ])('in %s raises %s', (state, event) => {
    expect(new Set(choices(at(state as string)))).toEqual(new Set([event]));
  });

  it.each([
    ['a hold is released', [{ type: 'QR(H)' }, { type: 'ER(H)' }]],
    ['an MR is repeated', [{ type: 'MR', argument: 255 }]],
  ] as const)('finds the window still full after %s', (_, events) => {
    const chart = at('MR', 2);
    for (const event of events) chart.raise(event);
    expect(chart.state).toBe('DATA');
    expect(nextSenderEvent(chart, 'data')).toEqual({ type: 'Ack W End' });
  });
});

describe('the receiver', () => {
  const CONTENT = { safeMark: 1, hold: false, quit: false, lost: false, stored: false };
  const STATES = ['GO', 'DATA', 'RR', 'PEND', 'HOLD', 'PERR', 'HORR', 'ESok', 'QRok', 'QRe'];
  const at = (state: string) =>
    new Chart(receiver, { lastReceived: 3, lastAcknowledged: 1 }, state as never);

  /** In GO no mark has come, so none can be safe. */
  const everyWish = (state: string) =>
    Array.from({ length: state === 'GO' ? 16 : 32 }, (_, bits) => ({
      hold: (bits & 1) > 0,
      quit: (bits & 2) > 0,
      lost: (bits & 4) > 0,
      stored: (bits & 8) > 0,
      safeMark: bits & 16 ? 2 : 1,
    }));

  it.each([
    ['DATA', {}, undefined],
    ['DATA', { hold: true }, 'Hold up'],
    ['DATA', { quit: true, hold: true }, 'End OK'],
    ['DATA', { lost: true, safeMark: 2 }, 'Data NOK'],
    ['RR', { hold: true }, 'Hold up'],
    ['RR', { quit: true }, undefined],
    ['HOLD', { hold: true }, undefined],
    ['HOLD', {}, 'End hold up'],
    ['HOLD', { quit: true }, 'End OK'],
    ['HOLD', { hold: true, lost: true }, 'Data NOK'],
    ['HORR', { hold: true }, undefined],
    ['HORR', { hold: true, quit: true }, 'End hold up'],
    ['ESok', { quit: true }, undefined],
    ['ESok', { stored: true }, 'End OK'],
  ])('in %s, wishing %o, raises %s', (state, wishes, event) => {
    expect(nextReceiverEvent(at(state), { ...CONTENT, ...wishes })?.type).toBe(event);
  });

  it('acknowledges the highest safe mark, once', () => {
    const chart = at('DATA');
    const wishes = { ...CONTENT, safeMark: 3 };
    const event = nextReceiverEvent(chart, wishes);
    expect(event).toEqual({ type: 'OK for Ack', mark: 3 });
    chart.raise(event!);
    expect(nextReceiverEvent(chart, wishes)).toBeUndefined();
  });

  it.each(['PEND', 'PERR'])('never leaves a hold from %s, before ES(H) has come', (state) => {
    const events = everyWish(state).map((wishes) => nextReceiverEvent(at(state), wishes)?.type);
    expect(events).not.toContain('End hold up');
    expect(events).not.toContain('End OK');
  });

  it.each(STATES)('raises in %s only events that the table allows there', (state) => {
    for (const wishes of everyWish(state)) {
      const chart = at(state);
      const event = nextReceiverEvent(chart, wishes);
      expect(() => event && chart.raise(event)).not.toThrow();
    }
  });
});
