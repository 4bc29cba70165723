import { cpus } from 'node:os';

export function judge(what, figure, target, { atLeast = false, digits = 2 } = {}) {
  const isMet = atLeast ? figure >= target : figure <= target;
  const goal = `${atLeast ? 'at least' : 'at most'} ${target}`;
  console.log(
    `  ${what}: ${figure.toFixed(digits)} (target: ${goal}; ${isMet ? 'met' : 'MISSED'})`,
  );
}

/** Runs the parts that were named, or all of them, and then exits. */
export async function runParts(parts, named, afterEach) {
  const unknown = named.find((part) => !Object.hasOwn(parts, part));
  if (unknown) {
    console.error(
      `There is no part called ${unknown}; the parts are ${Object.keys(parts).join(', ')}`,
    );
    process.exit(2);
  }
  console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}`);
  for (const part of named.length > 0 ? named : Object.keys(parts)) {
    await parts[part]();
    afterEach?.();
  }
  process.exit();
}
