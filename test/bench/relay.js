/**
 * A line of given delay, rate and noise, on loopback.
 *
 *   node relay.js listen PORT DELAY RATE NOISE     prints its own port, and passes each call to PORT
 *   node relay.js run DELAY RATE NOISE COMMAND...  stands between its caller and a command
 *
 * DELAY is milliseconds each way, RATE is bytes a second or 0, and NOISE is the share of bytes spoilt.
 * On SIGUSR2 a listener prints how many bytes it has carried.
 */
import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { connect, createServer } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setTimeout } from 'node:timers';
import { Noise } from '../../dist/src/simulator/noise.js';
import { Random } from '../../dist/src/simulator/random.js';

/** What a serial port's driver holds. */
const BUFFER = 4096;
const LONGEST_LIFE = 60 * 60 * 1000;

const [how, ...words] = process.argv.slice(2);
const port = how === 'listen' ? Number(words.shift()) : undefined;
const [delay, rate, errorRate] = words.splice(0, 3).map(Number);
let [carried, seed] = [0, 0];

function carry(input, output) {
  const noise = new Noise(new Random(++seed), errorRate);
  const queue = [];
  let freeAt = 0;
  const deliver = () => {
    while (queue[0]?.at <= performance.now()) {
      const { bytes } = queue.shift();
      if (bytes) output.write(bytes);
      else output.end();
    }
    if (!rate || freeAt - performance.now() < (BUFFER / rate) * 1000) input.resume();
    if (queue.length > 0) setTimeout(deliver, queue[0].at - performance.now());
  };
  const add = (bytes) => {
    freeAt =
      Math.max(freeAt, performance.now()) + (rate ? ((bytes?.length ?? 0) / rate) * 1000 : 0);
    if (queue.push({ at: freeAt + delay, bytes }) === 1) deliver();
  };
  input.on('data', (chunk) => {
    carried += chunk.length;
    const step = rate ? Math.ceil(rate / 500) : chunk.length;
    if (rate) input.pause();
    for (let at = 0; at < chunk.length; at += step)
      add(noise.pass(Buffer.from(chunk.subarray(at, at + step))));
  });
  input.on('end', () => add(undefined)).on('error', () => add(undefined));
  output.on('error', () => undefined);
}

if (port) {
  const options = { allowHalfOpen: true, noDelay: true };
  const server = createServer(options, (near) => {
    const far = connect({ ...options, port, host: '127.0.0.1' });
    carry(near, far);
    carry(far, near);
  });
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));
  process.on('SIGUSR2', () => console.log(carried));
} else {
  const child = spawn(words[0], words.slice(1), { stdio: ['pipe', 'pipe', 'inherit'] });
  carry(process.stdin, child.stdin);
  carry(child.stdout, process.stdout);
  child.on('close', () => setTimeout(() => process.exit(), delay + 5));
}
setTimeout(() => process.exit(1), LONGEST_LIFE).unref();
