import { Attribute } from '../../attributes/table.js';
import { isDirectory, NiftpError } from '../../common/errors.js';
import type { Entry } from '../../store/filestore.js';
import { logIn } from '../access/log-in.js';
import { planGive, planLines } from '../give/plan.js';
import type { Selection } from '../give/selection.js';
import type { Partner } from '../partners/partner.js';
import { nameOf, type Plan, type Request } from '../request.js';
import {
  findNamed,
  hasSelectors,
  isSelected,
  noMatch,
  recheck,
  selectableFiles,
} from '../selection.js';
import type { Service } from '../service.js';
import { planTake } from '../take/plan.js';
import { planBundleGive } from './give-bundle.js';
import { listing, treeListing } from './listing.js';
import { answerOperation } from './operate.js';
import { PutReceipt } from './put-receipt.js';
import { planBundleTake } from './take-bundle.js';
import { checkFileName, fileTarget } from './target.js';

/** Serves the files in the caller's directory: singly, in bundles, as listings, and for operations. */
export const fileService: Service = {
  logIn,

  async take(request, partner) {
    if (request.said.type === 'put bundle') return planBundleTake(request, partner);
    const name = nameOf(request.answer);
    checkFileName(name);
    const place = await findNamed(request, name);
    const receipt = PutReceipt.of(request);
    const target = fileTarget(request, name, place, receipt);
    const plan = await planTake(request, partner, {
      ...target,
      isStored: await receipt?.wasStored(name, place.path),
      hooksFor: () => ({
        ...target.hooksFor(name),
        onAllowed: async (_now, staged) => receipt?.expect([{ name, path: place.path, staged }]),
      }),
    });
    return {
      ...plan,
      async conclude(closing) {
        await plan.conclude?.(closing);
        await receipt?.conclude(closing);
      },
    };
  },

  give(request, partner) {
    const { answer, said } = request;
    const name = answer.given(Attribute.filename);
    if (said.type === 'get bundle') return planBundleGive(request, partner, said.names);
    if (said.type === 'list tree')
      return planLines(request, partner, name ?? '', treeListing(request, name ?? ''));
    if (hasSelectors(answer) || !leavesChoiceOpen(name))
      return planGive(request, partner, fileSelection(request));
    return planDirectory(request, partner, name);
  },

  operate: (request) => answerOperation(request, nameOf(request.answer) ?? ''),
};

/** Only a last slash asks for a listing or a selection. `..` is looked up like any other name. */
function leavesChoiceOpen(name: string | undefined): boolean {
  return !name || name.endsWith('/');
}

async function planDirectory(
  request: Request,
  partner: Partner,
  name: string | undefined,
): Promise<Plan> {
  if (!name) throw new NiftpError('NOT_FOUND', 'no file was named');
  if (request.mode !== 'read') throw isDirectory();
  const { long = false, utf8 = false, kind } = request.said;
  const entries = request.filestore.list(name, { showsEveryLink: kind === 'link' });
  const lines = listing(entries, { long, utf8 });
  const plan = await planLines(request, partner, name, lines);
  if (plan.isText || !request.answer.edition.hasListings) return plan;
  throw new NiftpError('WRONG_TYPE', 'it is a directory, which can only be listed as text');
}

function fileSelection(request: Request): Selection {
  return {
    noun: 'file',
    async *candidates() {
      if (leavesChoiceOpen(nameOf(request.answer))) {
        yield* selectableFiles(request);
        return noMatch();
      }
      yield await namedFile(request);
      return noSuchFile();
    },
    find: (name) => findNamed(request, name),
    checkReplacement: (path, facts) => recheck(request, path, facts),
  };
}

async function namedFile(request: Request): Promise<Entry> {
  const name = nameOf(request.answer) ?? '';
  const { path, facts, link } = await findNamed(request, name);
  if (!facts) throw noSuchFile();
  if (!isSelected(request.answer, name, facts.size)) throw noMatch();
  return { name, path, facts, link };
}

function noSuchFile(): NiftpError {
  return new NiftpError('NOT_FOUND', 'there is no such file');
}
