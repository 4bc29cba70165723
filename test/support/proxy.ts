import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export interface Crossing {
  from: 'P' | 'Q';
  chunk: Buffer;
  /** Which connection, from 0, and how many bytes had gone this way on it before. */
  call: number;
  offset: number;
}

/** `cut` breaks both halves; `stall` passes nothing more and leaves both open. */
export type Verdict = 'pass' | 'cut' | 'stall';

/** Stands between P and the Q on a loopback port, and lets `judge` interfere. */
export async function startProxy(
  port: number | (() => number),
  judge: (crossing: Crossing) => Verdict | void = () => {},
  { keepsFirstOpen = false } = {},
) {
  const sockets: Socket[] = [];
  const passed: Crossing[] = [];
  let calls = 0;
  let hangUps = 0;
  const server = createServer({ allowHalfOpen: keepsFirstOpen }, (p) => {
    const q = connect(typeof port === 'number' ? port : port(), '127.0.0.1');
    const call = calls++;
    let stalled = false;
    sockets.push(p, q);
    p.on('end', () => hangUps++ && keepsFirstOpen && p.end());
    for (const [from, source, target] of [
      ['P', p, q],
      ['Q', q, p],
    ] as const) {
      let offset = 0;
      source.setNoDelay(true).on('error', () => undefined);
      source.on('close', () => stalled || target.end());
      source.on('data', (chunk) => {
        const crossing = { from, chunk, call, offset };
        const verdict = stalled ? 'stall' : judge(crossing);
        offset += chunk.length;
        if (verdict === 'cut') [p, q].forEach((socket) => socket.destroySoon());
        if (verdict === 'cut' || verdict === 'stall') return void (stalled = true);
        passed.push(crossing);
        target.write(chunk);
      });
    }
  });
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const own = (server.address() as AddressInfo).port;
  return {
    port: own,
    url: `niftp://127.0.0.1:${own}/`,
    calls: () => calls,
    hangUps: () => hangUps,
    /** All that one end sent on one call, or on all of them. */
    sent: (from: 'P' | 'Q', call?: number) =>
      Buffer.concat(
        passed
          .filter((one) => one.from === from && (call ?? one.call) === one.call)
          .map(({ chunk }) => chunk),
      ),
  };
}
