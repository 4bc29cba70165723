import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 60_000,
    // Many tests wait on other processes, so more workers than cores is quicker.
    maxWorkers: 3,
    isolate: false,
  },
});
