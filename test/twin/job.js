/** A process that plays the seeds that run.js sends it, one at a time, until it is disconnected. */
import { on } from 'node:events';
import { drawRound } from './draw-round.js';
import { play } from './play.js';
import { reportOf } from './report.js';
import { Services } from './services.js';
import { shrink } from './shrink.js';

const services = new Services(process.argv[2], process.cwd());
process.umask(0o022);

try {
  for await (const [{ seed, shrinks }] of on(process, 'message', { close: ['disconnect'] })) {
    let round = await play(drawRound(seed), services);
    if (round.problems.length > 0 && shrinks) round = await shrink(round, services);
    const { route, outcome, problems } = round;
    const report = problems.length > 0 ? reportOf(round) : undefined;
    process.send({ route: `${route.name} to ${route.server}`, outcome, report });
  }
} finally {
  await services.stop();
  if (process.connected) process.disconnect();
}
