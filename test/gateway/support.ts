import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { GatewayOptions } from '../../src/gateway/options.js';
import { startGateway } from '../../src/gateway/server.js';
import { eventually } from '../support/daemon.js';

export async function gatewayTo(url: string, options: Partial<GatewayOptions> = {}) {
  const gateway = await startGateway(url, { listen: [{ host: '127.0.0.1', port: 0 }], ...options });
  onTestFinished(() => gateway.close());
  return { url: gateway.urls[0], port: Number(/:(\d+)\/$/.exec(gateway.urls[0])[1]) };
}

export async function dial(port: number, options = {}) {
  const socket = connect({ port, host: '127.0.0.1', ...options }).on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** A client that says exactly what it is told to. */
export function talkOver(socket: Socket) {
  let heard = '';
  socket.on('data', (chunk) => (heard += chunk));
  const next = () =>
    eventually(() => {
      const [reply] = /^[^]*?(?<=^|\n)\d{3} .*\r\n/.exec(heard);
      heard = heard.slice(reply.length);
      return reply.trimEnd();
    });
  const say = (line: string) => (socket.write(`${line}\r\n`), next());
  const passive = async () =>
    dial(Number(/\|(\d+)\|/.exec(await say('EPSV'))[1]), { host: socket.remoteAddress });
  return {
    socket,
    next,
    say,
    passive,
    code: async (line: string) => parseInt(await say(line)),
    /** Gives the data, or the reply that refused it. */
    async read(line: string, data?: Socket) {
      const bytes = buffer(data ?? (await passive())).catch(() => undefined);
      let reply = await say(line);
      if (reply.startsWith('150')) reply = await next();
      return reply.startsWith('226') ? String(await bytes) : reply;
    },
    async write(line: string, content: string | Buffer) {
      (await passive()).end(content);
      const reply = await say(line);
      return reply.startsWith('150') ? next() : reply;
    },
  };
}

export async function logIn(port: number, options = {}) {
  const ftp = talkOver(await dial(port, options));
  await ftp.next();
  for (const line of ['USER anonymous', 'PASS x', 'TYPE I']) await ftp.say(line);
  return ftp;
}
