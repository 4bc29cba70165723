/** The sample scenarios that come with the package. */
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import { usage } from '../common/errors.js';

const directory = (): string =>
  join(realpathSync(process.argv[1] ?? ''), '../../samples/scenarios');

export function sampleNames(): string[] {
  return readdirSync(directory())
    .map((file) => basename(file, '.toml'))
    .sort();
}

export const samplePath = (name: string): string => join(directory(), `${name}.toml`);

/** A file that has that name wins. */
export function findScenario(name: string): string {
  if (existsSync(name) || name.includes('/')) return name;
  if (sampleNames().includes(basename(name, '.toml'))) return samplePath(basename(name, '.toml'));
  throw usage(`${name}: there is no such file or sample; niftp simulate --list shows the samples`);
}
