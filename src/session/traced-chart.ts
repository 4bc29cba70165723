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
    for (const action of this.raise(event)) perform(action);
    const to = this.state as string;
    if (to === from) return;
    const { type } = event as { type: string };
    this.witness.event({ kind: 'state', machine: this.name, from, to, event: type });
  }
}
