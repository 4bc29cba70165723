import { cellsOf } from '../../statecharts/cells.js';
import { MACHINES } from '../simulator/page/charts.js';
import { markup } from '../simulator/page/html.js';
import { drawLadder, KEY } from '../simulator/page/ladder.js';
import { page } from '../simulator/page/page.js';
import type { Step } from '../simulator/story/story.js';
import { Teller } from '../simulator/story/teller.js';
import { ENDINGS, explorationLines, headingOf, type Exploration } from './explore.js';
import type { Move } from './pair.js';

const labelOf = (message: string): string => message.replace(/^Data (\d+)$/, 'block $1');

/** P is taken to be the sender. */
function storyOf(trace: Move['step'][], window: number): Step[] {
  const teller = new Teller();
  const states = { sender: 'GO', receiver: 'GO' };
  const marks = { sent: 0, acknowledged: 0, window };
  for (const [actor, happening, sent, to] of trace) {
    if ((actor !== 'sender' && actor !== 'receiver') || !(to in MACHINES[actor].states)) {
      if (happening.includes('reset')) teller.reset();
      teller.remark(actor in states ? 'notice' : 'fault', `the ${actor}: ${happening}`);
      continue;
    }
    const [side, from] = [actor === 'sender' ? 'P' : 'Q', states[actor]] as const;
    const [, gets, message = '', event = '', number] =
      /^(gets )?((.*?)(?: (\d+))?)$/.exec(happening) ?? [];
    const { actions = [] } =
      cellsOf(MACHINES[actor]).find(
        (cell) => cell.from === from && cell.event === event && cell.to === to,
      ) ?? {};
    if (gets) teller.receive(side, 0, labelOf(message));
    if (event === 'TS reset') teller.seeReset(side, 0);
    if (gets && event === 'MR') marks.acknowledged = Number(number);
    marks.sent = Number(/[MS]S (\d+)/.exec(sent)?.[1] ?? marks.sent);
    teller.take(side, 0, { machine: actor, from, event, actions, to }, { ...marks });
    for (const one of sent.split(', ').filter(Boolean)) teller.send(side, 0, labelOf(one));
    states[actor] = to;
  }
  teller.breakOff();
  teller.remark('notice', 'the search stops here');
  return teller.steps;
}

export function explorationPage(exploration: Exploration): string {
  const { failures, bounds } = exploration;
  const summary = explorationLines({ ...exploration, failures: [] }).slice(
    0,
    failures.length > 0 ? 2 : 3,
  );
  const ladders = failures.map(
    ({ kind, trace }) =>
      markup`<h2>${headingOf(kind, trace.length)}</h2><p>${ENDINGS[kind]}</p>${drawLadder(storyOf(trace, bounds.window), { P: 'sends', Q: 'receives' })}`,
  );
  return page(
    'Every interleaving of sender and receiver',
    markup`<p>${summary.join(' ')}</p>${failures.length > 0 && KEY}${ladders}`,
  );
}
