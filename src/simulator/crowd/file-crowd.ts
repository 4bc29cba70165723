/** Callers who use every mode on the same few names and job queues. */
import { isJob } from '../../attributes/modes.js';
import { describeDeed, sketch, type Deed } from './history.js';
import { judgeCrowd } from './referee.js';
import type { CrowdWorld } from './world.js';

/** Gives the promises that were broken. */
export async function runFileCrowd(world: CrowdWorld): Promise<string[]> {
  const { plan, deeds, daemons } = world;
  for (const [name, content] of Object.entries(plan.files))
    world.tell('Q', `${name} starts as ${sketch(content)}`);
  const opener = world.newOutsider('setup');
  for (const errand of plan.openers) tellOf(world, await opener.run(errand));
  world.beginFaults();
  await Promise.all(
    world.callers.map(async (caller, index) => {
      for (const errand of plan.callers[index] ?? []) tellOf(world, await caller.run(errand));
    }),
  );
  await audit(world);
  return judgeCrowd(plan, deeds, daemons.runs);
}

/** Cuts the power, so that only what is durable is left. Then reads each name, and each queue. */
async function audit(world: CrowdWorld): Promise<void> {
  const { plan, deeds, daemons } = world;
  await world.endFaults();
  daemons.machine.crash();
  daemons.revive();
  const auditor = world.newOutsider('audit');
  const ask = async (mode: Deed['mode'], name?: string): Promise<boolean> =>
    !tellOf(world, await auditor.run({ mode, name, content: undefined, pause: 1 }))[0]?.error;
  for (const name of Object.keys(plan.files)) {
    if (deeds.some((deed) => deed.name === name || deed.chore)) await ask('read', name);
  }
  if (!deeds.some(({ mode }) => isJob(mode))) return;
  while (await ask('give-job-input'));
  while (await ask('give-job-output'));
}

function tellOf(world: CrowdWorld, deeds: Deed[]): Deed[] {
  for (const deed of deeds)
    world.tell(deed.caller, `${describeDeed(deed)}, begun at ${(deed.began / 1000).toFixed(3)}`);
  return deeds;
}
