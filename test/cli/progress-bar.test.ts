import { expect, test } from 'vitest';
import { progressLine } from '../../src/cli/progress-bar.js';

const FIGURES = '50%  9.8 MiB/s  7 s left';

test.each([
  ['big', 80, `big ████████░░░░░░░░ ${FIGURES}`],
  ['a-long-name-for-a-disk.img', 60, `…-for-a-disk.img ████████░░░░░░░ ${FIGURES}`],
  ['a-long-name-for-a-disk.img', 40, `…a-disk.img ${FIGURES}`],
])('%s in %i columns keeps its figures', (name, columns, line) => {
  expect(progressLine(name, 0.5, FIGURES, columns)).toBe(line);
});
