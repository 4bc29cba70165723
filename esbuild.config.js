/** Builds the command as one file, with its launcher, its bytecode and its man page. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Every transfer needs these, and finding their files would add a sixth to its start. */
const BUILT_IN = ['binary-parser', 'commander', 'xstate'];

const { version, dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const licences = BUILT_IN.map(
  (name) => `/*! ${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}*/`,
);

rmSync('dist/bytecode', { recursive: true, force: true });
mkdirSync('dist/bytecode');

await build({
  entryPoints: ['src/cli/main.ts'],
  outfile: 'dist/command.js',
  bundle: true,
  platform: 'node',
  external: Object.keys(dependencies).filter((name) => !BUILT_IN.includes(name)),
  // XState's modules can be pruned, and its CommonJS cannot.
  conditions: ['module'],
  // An import() would start Node's second loader.
  supported: { 'dynamic-import': false },
  minifyWhitespace: true,
  define: { PACKAGE_VERSION: JSON.stringify(version) },
  banner: { js: '(function (require) {' },
  footer: { js: `})\n${licences.join('\n')}` },
  logLevel: 'warning',
});

await build({
  entryPoints: ['src/cli/launch.ts'],
  outfile: 'dist/niftp.cjs',
  format: 'cjs',
  platform: 'node',
  logLevel: 'warning',
});

// Only what has run has bytecode, and a simulation runs most of a transfer without touching anything.
const REHEARSAL = `
  const { script, bytecodePath } = require('./dist/niftp.cjs');
  process.on('exit', () => fs.writeFileSync(bytecodePath, script.createCachedData()));`;
execFileSync(process.execPath, ['-e', REHEARSAL, 'simulate', '--seed', '1']);

writeFileSync('dist/niftp.1', execFileSync(process.execPath, ['dist/niftp.cjs', 'man-page']));
