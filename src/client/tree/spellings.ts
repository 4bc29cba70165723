/**
 * Some volumes, such as the usual ones of macOS, take `README` and `Readme` for one name. If the source
 * has one spelling and such a destination the other, the copy lands on the old entry. `--delete` would
 * then remove that entry as an extra, and the file would be gone.
 */
import { posix } from 'node:path';
import { foldedName } from '../../common/names.js';
import { joined, parentOf, type Tree } from './tree.js';

/**
 * Gives the destination's tree with the source's spelling for each name that the volume takes to be the
 * same. `isAtDestination` asks the volume whether it has a name that its listing did not show.
 */
export async function inSourceSpelling(
  destination: Tree,
  source: Tree,
  isAtDestination: (name: string) => Promise<boolean>,
): Promise<Tree> {
  const extras = [...destination.keys()].filter((name) => !source.has(name));
  if (extras.length === 0) return destination;
  const missing = [...source.keys()].filter((name) => !destination.has(name));
  const missingByFolded = new Map(missing.map((name) => [foldedName(name), name]));

  const newNames = new Map<string, string>();
  for (const name of extras) {
    const parent = newNames.get(parentOf(name)) ?? parentOf(name);
    const own = joined(parent, posix.basename(name));
    const alike = source.has(own) ? undefined : missingByFolded.get(foldedName(own));
    const isOneName =
      alike !== undefined && parentOf(alike) === parent && (await isAtDestination(alike));
    const newName = isOneName ? alike : own;
    if (newName !== name) newNames.set(name, newName);
  }
  if (newNames.size === 0) return destination;
  return new Map(
    [...destination.values()].map((entry) => {
      const name = newNames.get(entry.name) ?? entry.name;
      return [name, { ...entry, name }];
    }),
  );
}
