import {
  createActor,
  createMachine,
  raise,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type ContextFrom,
  type EventFrom,
  type StateValueFrom,
} from 'xstate';

/** One action of a table cell, with the event whose cell it was. */
export interface Performed<Action extends string> {
  type: Action;
  cause: string;
}

const IMPOSSIBLE = 'impossible';

/** The machines do no I/O: a table action is only a name, for a session to carry out. */
export function named<Action extends string>(
  actions: readonly Action[],
): Record<Action, () => void> {
  const entries = actions.map((type) => [type, () => undefined]);
  return Object.fromEntries(entries) as Record<Action, () => void>;
}

/**
 * What a table leaves out. A peer's command with no cell (an asterisk) is an invalid command;
 * a local event with no cell (two dashes) is a fault of our own.
 */
export function emptyCells(commands: readonly string[]): object {
  return {
    ...Object.fromEntries(commands.map((type) => [type, { actions: raise({ type: 'Inv Com' }) }])),
    '*': { actions: IMPOSSIBLE },
  };
}

export interface ChartPosition<Machine extends AnyStateMachine> {
  state: StateValueFrom<Machine>;
  context: ContextFrom<Machine>;
}

let performed: Performed<string>[] = [];
const idle = createActor(createMachine({}));
const nothing = (): void => undefined;

/**
 * What XState's own `transition` function builds afresh for every event, at several times the cost
 * of the event itself. It gathers the actions of a step, and runs none.
 */
const scope: Parameters<AnyStateMachine['transition']>[2] = {
  self: idle,
  system: idle.system,
  id: '',
  sessionId: '',
  logger: nothing,
  defer: nothing,
  emit: nothing,
  stopChild: nothing,
  actionExecutor({ type, info }) {
    if (type !== 'xstate.raise') performed.push({ type, cause: info.event.type });
  },
};

/** A running machine: give it an event, get back the actions of that cell. */
export class Chart<Machine extends AnyStateMachine, Action extends string> {
  readonly #machine: AnyStateMachine;
  #snapshot: AnyMachineSnapshot;

  /** Starts in the table's first state unless `state` names another. */
  constructor(machine: Machine, context: ContextFrom<Machine>, state?: StateValueFrom<Machine>) {
    this.#machine = machine;
    this.#snapshot = machine.resolveState({ value: state ?? {}, context });
  }

  get state(): StateValueFrom<Machine> {
    return this.#snapshot.value as StateValueFrom<Machine>;
  }

  get context(): ContextFrom<Machine> {
    return this.#snapshot.context as ContextFrom<Machine>;
  }

  get done(): boolean {
    return this.#snapshot.status === 'done';
  }

  raise(event: EventFrom<Machine>): Performed<Action>[] {
    performed = [];
    if (!this.done) this.#snapshot = this.#machine.transition(this.#snapshot, event, scope);
    if (performed[0]?.type === IMPOSSIBLE) {
      throw new Error(
        `The event ${performed[0].cause} cannot occur in state ${String(this.state)}`,
      );
    }
    return performed as Performed<Action>[];
  }
}
