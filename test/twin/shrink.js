/** Makes a failing round smaller, for as long as it fails in the same way. */
import { staysInside } from './draw-round.js';
import { isDirectory, isFile } from './layout.js';
import { isWithin } from './paths.js';
import { play } from './play.js';

const kindOfFailure = ({ problems, outcome }) => `${outcome} ${problems[0]?.split(':')[0]}`;

/** Each step makes one change to a round, or gives nothing if the change no longer applies. */
function* stepsFor({ before, command }) {
  const withCommand = (round, change) => ({ ...round, command: { ...round.command, ...change } });
  const without = (list, one) =>
    list.length > 1 && list.includes(one) && list.toSpliced(list.indexOf(one), 1);
  for (const word of command.sources)
    yield (round) => {
      const sources = without(round.command.sources, word);
      return sources && withCommand(round, { sources });
    };
  for (const name of ['verify', 'exclude', 'ignoreErrors'].filter((one) => command.options[one]))
    yield (round) => {
      const options = { ...round.command.options };
      delete options[name];
      return withCommand(round, { options });
    };
  for (const pattern of command.options.exclude ?? [])
    yield (round) => {
      const exclude = without(round.command.options.exclude ?? [], pattern);
      return exclude && withCommand(round, { options: { ...round.command.options, exclude } });
    };
  for (const top of [...before.keys()].filter((path) => path.includes('/')))
    yield (round) =>
      round.before.has(top) && {
        ...round,
        before: new Map([...round.before].filter(([path]) => !isWithin(path, top))),
      };
  for (const [path, thing] of before) {
    const mode = isDirectory(thing) ? 0o755 : 0o644;
    if ((isDirectory(thing) || isFile(thing)) && thing.mode !== mode)
      yield (round) =>
        round.before.has(path) && {
          ...round,
          before: new Map(round.before).set(path, { ...thing, mode }),
        };
  }
}

export async function shrink(failed, services) {
  let smallest = failed;
  for (const step of stepsFor(failed)) {
    const smaller = step(smallest);
    const played = smaller && staysInside(smaller) && (await play(smaller, services));
    if (played && kindOfFailure(played) === kindOfFailure(failed)) smallest = played;
  }
  return smallest;
}
