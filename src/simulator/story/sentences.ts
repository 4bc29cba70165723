/** One plain sentence for each step. */
import { plural } from '../../common/format.js';
import { isWhole, type Arrow, type Step } from './story.js';

/** What each command tells the other end. `#` is its number. */
const MEANINGS: [RegExp, string][] = [
  [/^SFT \(/, 'asks how the last transfer ended'],
  [/^SFT.*mark (\d+)/, 'asks to go on with the transfer from mark #'],
  [/^SFT/, 'proposes a transfer'],
  [/^RPOS.*mark 65535/, 'says that the file is all there already'],
  [/^RPOS.*mark ([1-9]\d*)/, 'agrees to go on from mark #'],
  [/^RPOS/, 'agrees, and states the terms'],
  [/^RNEG/, 'answers that no transfer will follow'],
  [/^GO/, 'accepts the terms'],
  [/^STOPACK/, 'confirms how the transfer ended'],
  [/^STOP 2000/, 'closes the transfer as a success'],
  [/^STOP/, 'closes the transfer, which has not succeeded'],
  [/^SS 0/, 'starts the data from its beginning'],
  [/^SS (\d+)/, 'starts the data again from mark #'],
  [/^CS/, 'names the code that the data is in'],
  [/^MS (\d+)/, 'places mark #, a point that the transfer can go back to'],
  [/^MR (\d+)/, 'says that all up to mark # is safe'],
  [/^RR (\d+)/, 'asks for the data again from mark #'],
  [/^QR\(H/, 'asks the sender to pause'],
  [/^ES\(H/, 'says that the sender has paused'],
  [/^ER\(H/, 'lets the sender go on'],
  [/^QR\(OK/, 'says that the receiver wants no more'],
  [/^ES\(OK/, 'says that there is no more data'],
  [/^ER\(OK/, 'says that the receiver has finished'],
  [/^(?:QR|ES)\(E/, 'reports an error'],
  [/^ER\(E/, 'confirms the error'],
  [/^(?:QR|ES)\(A/, 'gives the transfer up'],
];

/** Why an end acts when nothing has just come in. */
const CAUSES: Record<string, string> = {
  'TS reset': 'learns of the reset',
  'Timed out': 'has waited too long',
  'Ack W End': 'has a full window of unacknowledged marks, and must wait',
  'Hold up': 'can take no more for now',
  'End hold up': 'can take data again',
  'Data NOK': 'has lost what it had not acknowledged',
  'Data End': 'has come to the end of the file',
  'End OK': 'needs nothing more',
  'R error': 'cannot store the data',
  'S error': 'cannot read the data',
  'Inv Com': 'finds that invalid',
  ERok: 'leaves the data phase, which ended in good order',
  ERe: 'leaves the data phase, which ended in an error',
  ABs: 'leaves the data phase, having given it up',
  ABr: 'leaves the data phase, which the other end gave up',
};

export function labelOf({ label, bytes }: Arrow): string {
  return bytes === undefined ? label : plural(bytes, 'byte');
}

/** What became of it, unless it arrived whole. */
export function lossOf(arrow: Arrow): string {
  const { bytes = 0, arrivedBytes = 0 } = arrow;
  if (isWhole(arrow)) return '';
  if (arrow.isOnItsWay) return 'still on its way';
  return arrivedBytes > 0 ? `${(bytes - arrivedBytes).toLocaleString('en-GB')} lost` : 'lost';
}

function sending(arrow: Arrow): string {
  const [pattern, words] = MEANINGS.find(([one]) => one.test(arrow.label)) ?? [];
  const meaning = words && `, which ${words.replace('#', pattern?.exec(arrow.label)?.[1] ?? '')}`;
  const fate =
    isWhole(arrow) || arrow.isOnItsWay
      ? ''
      : arrow.hasArrived
        ? ', though only some will arrive'
        : ', but it will never arrive';
  return `${labelOf(arrow)}${arrow.bytes === undefined ? (meaning ?? '') : ' of data'}${fate}`;
}

function receiving({ got, cell }: Step): string {
  if (!got) return '';
  const isDiscarded = cell?.event === 'Data' && !cell.actions.includes('Keep');
  const what = got.bytes === undefined ? got.label : plural(got.arrivedBytes ?? 0, 'byte');
  if (isDiscarded) return `receives ${what}, and throws them away while it waits for the restart`;
  if (got.bytes !== undefined) return `receives ${what}${cell ? ', and keeps them' : ''}`;
  if (cell?.event === 'MR' && cell.from === 'MR')
    return `receives ${what}, which makes room in its window`;
  if (cell?.event === 'MS')
    return `receives ${what}, and ${cell.actions.includes('Save') ? 'notes where that mark lies' : 'ignores it until the restart'}`;
  if (cell?.event === 'ES(OK)' && cell.to === 'ESok')
    return `receives ${what}, and begins to make the file safe`;
  return `receives ${what}`;
}

export function sentenceOf(step: Step): string {
  const { side = '', cell, sent, text } = step;
  if (text !== undefined) return `${text.replace(/^./, (first) => first.toUpperCase())}.`;
  const clauses = [
    receiving(step),
    cell && CAUSES[cell.event],
    sent.length > 0 && `sends ${sent.map(sending).join('; and ')}`,
  ].filter(Boolean);
  if (clauses.length === 0)
    return `${side} ${cell?.from === cell?.to ? 'has nothing to do' : `moves to the state ${cell?.to ?? ''}`}.`;
  return `${side} ${clauses.join(clauses[0]?.toString().includes(', and') ? '; it ' : ', and ')}.`;
}
