import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // The slow tests are left to `npm run test:slow`.
    include: [mode === 'slow' ? 'test/**/*.slow.test.ts' : 'test/**/!(*.slow).test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 60_000,
    // Many tests wait on other processes, so more workers than cores is quicker.
    maxWorkers: 3,
    isolate: false,
  },
}));
