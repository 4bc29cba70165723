/** Runs a crowd: several callers and one or two daemons, with a seed deciding who gets ahead. */
import { load } from '../../client/many/lazy-modules.js';
import { loadResolver } from '../../client/many/lazy-resolvers.js';
import { plural } from '../../common/format.js';
import { Random } from '../random.js';
import { runFileCrowd } from './file-crowd.js';
import type { CrowdReport } from './history.js';
import { MirrorCrowd } from './mirror-crowd.js';
import { drawCrowd } from './plan.js';
import { QueueCrowd } from './queue-crowd.js';
import { CrowdWorld } from './world.js';

/**
 * Of every eight seeds, one adds trees, `mv` and `rm`, one mirrors trees that change meanwhile, and one
 * is a queue of appends and mail. With `traces`, the story has every event that the callers saw.
 */
export async function runCrowd(seed: number, traces = false): Promise<CrowdReport> {
  // The simulated clock would take a wait for the real disk to be a hang, so all is loaded first.
  await Promise.all(Object.values({ ...load, ...loadResolver }).map((loadOne) => loadOne()));
  const random = new Random(seed);
  if (seed % 8 === 5) return new QueueCrowd(random, traces).run();
  const world = new CrowdWorld(random, drawCrowd(random, seed % 8 === 1), traces);
  return world.run(seed % 8 === 3 ? new MirrorCrowd(world, random).run() : runFileCrowd(world));
}

export function crowdLines(seed: number, report: CrowdReport): string[] {
  const { callers, daemons, violations, story } = report;
  return [
    `seed ${seed}: ${plural(callers, 'caller')} and ${plural(daemons, 'daemon')}`,
    '',
    ...story.map(
      ({ time, who, text }) => `${time.toFixed(3).padStart(9)}  ${who.padEnd(5)}  ${text}`,
    ),
    '',
    `Promises  ${violations.length > 0 ? `BROKEN: ${violations.join('; ')}` : 'kept'}`,
  ];
}
