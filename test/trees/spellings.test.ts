import { expect, test } from 'vitest';
import { planTree } from '../../src/client/tree/plan.js';
import { inSourceSpelling } from '../../src/client/tree/spellings.js';

const treeOf = (names: string[]) =>
  new Map(
    ['/', ...names].map((one) => {
      const name = one.replace(/\/$/, '');
      return [name, { name, kind: name === one ? 'file' : 'directory', size: 1, time: 1 }];
    }),
  );

async function deletions(ignoresCase: boolean) {
  const source = treeOf(['Readme', 'caf\u00e9', 'Docs/', 'Docs/kept', 'Docs/Notes']);
  const listed = treeOf(['README', 'cafe\u0301', 'docs/', 'docs/kept', 'docs/notes', 'docs/extra']);
  const destination = await inSourceSpelling(listed, source, () => Promise.resolve(ignoresCase));
  const options = { deletes: true, isExcluded: () => false, origins: [] };
  return planTree(source, destination, options).deletions.map(({ name }) => name);
}

test('another spelling of a name is not deleted from a volume that takes both for one', async () => {
  expect(await deletions(true)).toEqual(['Docs/extra']);
});

test('it is deleted from a volume that tells them apart', async () => {
  expect(await deletions(false)).toEqual([
    'README',
    'cafe\u0301',
    'docs',
    'docs/kept',
    'docs/notes',
    'docs/extra',
  ]);
});
