/** Builds the command as one file, and its man page. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Every transfer needs these, and finding their files would add a sixth to its start. */
const BUILT_IN = ['binary-parser', 'commander', 'xstate'];

const { version, dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const licences = BUILT_IN.map(
  (name) => `/*! ${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}*/`,
);

await build({
  entryPoints: ['src/cli/main.ts'],
  outfile: 'dist/niftp.cjs',
  bundle: true,
  platform: 'node',
  external: Object.keys(dependencies).filter((name) => !BUILT_IN.includes(name)),
  // XState's modules can be pruned, and its CommonJS cannot.
  conditions: ['module'],
  // An import() would start Node's second loader.
  supported: { 'dynamic-import': false },
  minifyWhitespace: true,
  define: { PACKAGE_VERSION: JSON.stringify(version) },
  footer: { js: licences.join('\n') },
  logLevel: 'warning',
});

writeFileSync('dist/niftp.1', execFileSync(process.execPath, ['dist/niftp.cjs', 'man-page']));
