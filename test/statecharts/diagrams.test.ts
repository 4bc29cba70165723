import { expect, test } from 'vitest';
import { statechartsPage } from '../../statecharts/diagrams.js';

test('the diagrams are as the machines are (if not: npm run generate)', async () => {
  await expect(statechartsPage()).toMatchFileSnapshot('../../statecharts/README.md');
});
