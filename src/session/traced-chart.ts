import type { AnyStateMachine, ContextFrom, EventFrom } from 'xstate';
import { Chart, type Performed } from '../../statecharts/chart.js';
import type { Witness } from './witness.js';

/** A machine whose changes of state appear in the trace. */
export class TracedChart<Machine extends AnyStateMachine, Action extends string> extends Chart<
  Machine,
  Action
> {
  constructor(
    machine: Machine,
    context: ContextFrom<Machine>,
    private readonly name: string,
    private readonly witness: Witness,
  ) {
    super(machine, context);
  }

  /** Raises an event and carries out its actions, which the trace shows before the new state. */
  run(event: EventFrom<Machine>, perform: (action: Performed<Action>) => void): void {
    const from = this.state as string;
    const actions = this.raise(event);
    const to = this.state as string;
    const { type } = event as { type: string };
    const { context, name: machine } = this;
    this.witness.observer.onCell?.({
      machine,
      from,
      event: type,
      actions: actions.map((one) => one.type),
      to,
      context,
    });
    for (const action of actions) perform(action);
    if (to === from) return;
    this.witness.event({ kind: 'state', machine: this.name, from, to, event: type });
  }
}
