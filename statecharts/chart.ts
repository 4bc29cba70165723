import {
  createActor,
  emit,
  raise,
  type Actor,
  type AnyStateMachine,
  type ContextFrom,
  type EventFrom,
  type EventObject,
  type StateValueFrom,
} from 'xstate';

/** One action of a table cell, with the event whose cell it was. */
export interface Performed<Action extends string> {
  type: Action;
  cause: string;
}

const IMPOSSIBLE = 'impossible';

// XState's action types name each machine's own context and events; these helpers serve all four.
/* eslint-disable @typescript-eslint/no-explicit-any */

/** The machines do no I/O: a table action only announces itself, for a session to carry out. */
export function announced<Action extends string>(actions: readonly Action[]): Record<Action, any> {
  const entries = actions.map((type) => [
    type,
    emit(({ event }: { event: EventObject }) => ({ type, cause: event.type })),
  ]);
  return Object.fromEntries(entries) as Record<Action, any>;
}

/**
 * What a table leaves out. A peer's command with no cell (an asterisk) is an invalid command;
 * a local event with no cell (two dashes) is a fault of our own.
 */
export function emptyCells(commands: readonly string[]): any {
  return {
    ...Object.fromEntries(commands.map((type) => [type, { actions: raise({ type: 'Inv Com' }) }])),
    '*': { actions: announced([IMPOSSIBLE])[IMPOSSIBLE] as unknown },
  };
}

/* eslint-enable @typescript-eslint/no-explicit-any */

export interface ChartPosition<Machine extends AnyStateMachine> {
  state: StateValueFrom<Machine>;
  context: ContextFrom<Machine>;
}

/** A running machine: give it an event, get back the actions of that cell. */
export class Chart<Machine extends AnyStateMachine, Action extends string> {
  readonly #actor: Actor<AnyStateMachine>;
  #performed: Performed<Action | typeof IMPOSSIBLE>[] = [];

  /** Starts in the table's first state unless `state` names another. */
  constructor(machine: Machine, context: ContextFrom<Machine>, state?: StateValueFrom<Machine>) {
    this.#actor = createActor<AnyStateMachine>(machine, {
      input: context,
      ...(state && { snapshot: machine.resolveState({ value: state, context }) }),
    });
    this.#actor.on('*', (action) => this.#performed.push(action as Performed<Action>));
    this.#actor.start();
  }

  get state(): StateValueFrom<Machine> {
    return this.#snapshot.value;
  }

  get context(): ContextFrom<Machine> {
    return this.#snapshot.context;
  }

  get done(): boolean {
    return this.#snapshot.status === 'done';
  }

  get #snapshot(): {
    value: StateValueFrom<Machine>;
    context: ContextFrom<Machine>;
    status: string;
  } {
    return this.#actor.getSnapshot() as never;
  }

  raise(event: EventFrom<Machine>): Performed<Action>[] {
    const performed: Performed<Action | typeof IMPOSSIBLE>[] = (this.#performed = []);
    this.#actor.send(event);
    if (performed[0]?.type === IMPOSSIBLE) {
      throw new Error(
        `The event ${performed[0].cause} cannot occur in state ${String(this.state)}`,
      );
    }
    return performed as Performed<Action>[];
  }
}
