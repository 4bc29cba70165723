/** Plays one round: the same files twice, once for rsync or coreutils and once for niftp. */
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { differencesFromTwin, gathered } from './comparison.js';
import { takeLayout, writeLayout } from './layout.js';
import { falseSuccess, lostContent } from './promises.js';
import { runReference } from './reference.js';
import { requestOf } from './request.js';

/** Gives the round with all that came of it, and its `problems`. */
export async function play(drawn, services) {
  const { before, command, route } = drawn;
  const round = { ...drawn, request: requestOf(before, command) };
  const home = mkdtempSync(join(services.top, 'round-'));
  // The two runs take turns at one path, so that absolute links are the same for both.
  // It lies deep enough that a link which has been moved still leads nowhere outside the round.
  const place = { home, files: join(home, '1/2/3/4/files'), services };
  async function onFreshFiles(act) {
    writeLayout(place.files, before);
    return { ...(await act()), after: takeLayout(place.files) };
  }
  const hasEmptyWord = [...command.sources, command.destination].includes('');
  if (!hasEmptyWord) round.twin = await onFreshFiles(() => runReference(round, place));
  Object.assign(round, await onFreshFiles(() => route.run(command, place)));
  rmSync(home, { recursive: true, force: true, maxRetries: 5 });

  round.mayStay = gathered('kept', round);
  const problems = [lostContent, falseSuccess, differencesFromTwin].flatMap((judge) =>
    judge(round),
  );
  return { ...round, problems };
}
