/**
 * Calls the library for each line of JSON on standard input, and answers with a line of its errors.
 * It is a process of its own, so that it can be another user and can change its directory.
 */
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

const library = await import(pathToFileURL(process.argv[2]).href);

function errorsIn(result) {
  if (Array.isArray(result)) return result.filter((one) => one instanceof Error);
  return result?.failures ?? [];
}

for await (const line of createInterface({ input: process.stdin })) {
  const { cwd, state, name, args } = JSON.parse(line);
  process.chdir(cwd);
  process.env.XDG_STATE_HOME = state;
  const errors = await library[name](...args).then(errorsIn, (error) => [error]);
  console.log(JSON.stringify(errors.map(({ code, message }) => ({ code, message }))));
}
