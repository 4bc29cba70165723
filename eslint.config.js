import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';
import { noCycle } from './eslint-no-cycle.js';

/** From the core outward. A layer imports only from those before it. */
const LAYERS = [
  'common',
  'kernel',
  'wire',
  'content',
  'attributes',
  'extensions',
  'session',
  'line',
  'transport',
  'store',
  'settings',
  'mail',
  'client',
  'queue',
  'daemon',
  'simulator',
  'analysis',
  'cli',
];
/** These do no I/O and read no clock, which is what lets the simulator run them. */
const CORE = LAYERS.slice(0, LAYERS.indexOf('transport'));

const layerRules = LAYERS.map((layer, index) => {
  const outer = [...LAYERS.slice(index + 1).map((name) => `${name}/`), 'index.js'].join('|');
  const io = {
    regex: '^node:(?!buffer$|crypto$|util(/types)?$|zlib$)',
    message: 'The core does no I/O.',
  };
  const files = {
    regex: '^node:fs',
    message: 'Go through the Host, so that the simulator can run this.',
  };
  const patterns = [
    ...(layer === 'client' ? [files] : []),
    { regex: `^(\\.\\./)+(${outer})`, message: 'Imports point inward.' },
    ...(CORE.includes(layer) ? [io] : []),
  ];
  return {
    files: [`src/${layer}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns }] },
  };
});

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  {
    files: ['src/**/*.ts', 'statecharts/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { niftp: { rules: { 'no-cycle': noCycle } } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
      'niftp/no-cycle': 'error',
      eqeqeq: 'error',
    },
  },
  layerRules,
  {
    files: ['src/gateway/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: `/(${LAYERS.join('|')})/`, message: 'Use the public library alone.' },
          ],
        },
      ],
    },
  },
  {
    files: ['src/client/**', 'src/daemon/**'],
    ignores: ['src/*/partners/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        ...[
          'Identifier[name=/^(extended|readExtension)$/]',
          'BinaryExpression > MemberExpression[property.name="year"]',
          ':not(Property, CallExpression) > MemberExpression[property.name="isNiftp"]',
        ].map((selector) => ({ selector, message: 'Ask the partner, not which kind it is.' })),
      ],
    },
  },
  {
    files: ['statecharts/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: ['../*', 'node:*'] }] },
  },
  {
    files: ['statecharts/**', ...CORE.map((layer) => `src/${layer}/**`)],
    rules: {
      'no-restricted-globals': [
        'error',
        'Date',
        'performance',
        'process',
        'setTimeout',
        'setInterval',
        'setImmediate',
      ],
    },
  },
  { files: ['test/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['**/*.js', '**/*.mjs'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly' } },
  },
);
