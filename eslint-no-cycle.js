/** A rule against import cycles that counts imports of types, which the usual one passes over. */
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const fileFor = (from, specifier) => resolve(dirname(from), specifier).replace(/\.js$/, '.ts');

function importsOf(file) {
  return ts
    .preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '')
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => fileFor(file, fileName));
}

/** The files by which `from` imports `goal`, if it does. */
function wayTo(goal, from, seen) {
  if (from === goal) return [goal];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const way = wayTo(goal, next, seen);
    if (way) return [from, ...way];
  }
  return undefined;
}

export const noCycle = {
  create(context) {
    const seen = new Set();
    const check = ({ source }) => {
      if (!source?.value?.startsWith('.')) return;
      const way = wayTo(context.filename, fileFor(context.filename, source.value), seen);
      const names = way?.map((file) => relative(context.cwd, file)).join(' > ');
      if (names) context.report({ node: source, message: `An import cycle: ${names}` });
    };
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ImportExpression: check };
  },
};
