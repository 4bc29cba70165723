import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import loadAssembler from 'wabt';
import { ROOT } from '../support/files.js';

test('binary.ts is what kernel.wat assembles to (npm run generate)', async () => {
  const source = readFileSync(join(ROOT, 'src/kernel/kernel.wat'), 'utf8');
  const module = (await loadAssembler()).parseWat('kernel.wat', source);
  module.validate();
  const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64');
  const text =
    '// Assembled from kernel.wat by `npm run generate`.\n' +
    `export const KERNEL_BINARY: string = \`\n${base64.match(/.{1,96}/g).join('\n')}\n\`;\n`;
  await expect(text).toMatchFileSnapshot(join(ROOT, 'src/kernel/binary.ts'));
});
