import {
  raise,
  transition,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type ContextFrom,
  type EventFrom,
  type ExecutableActionObject,
  type StateValueFrom,
} from 'xstate';
import { noting, redo, type Working } from './workings.js';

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

/** What an event led to when XState last worked it out. */
interface Cell {
  next: string;
  isFinal: boolean;
  actions: readonly Performed<string>[];
  workings: Working[];
}

/**
 * By state and event, since an event costs XState tens of microseconds. That is sound while no
 * machine has `always` transitions; a test holds charts against real actors.
 */
const knownCells = new Map<AnyStateMachine, Record<string, Record<string, Cell>>>();

/** A running machine: give it an event, get back the actions of that cell. */
export class Chart<Machine extends AnyStateMachine, Action extends string> {
  readonly #machine: AnyStateMachine;
  readonly #cells: Record<string, Record<string, Cell>>;
  #state: string;
  #context: ContextFrom<Machine>;
  #done: boolean;

  /** Starts in the table's first state unless `state` names another. */
  constructor(machine: Machine, context: ContextFrom<Machine>, state?: StateValueFrom<Machine>) {
    this.#machine = machine;
    this.#cells = knownCells.get(machine) ?? {};
    knownCells.set(machine, this.#cells);
    this.#state = (state ?? machine.config.initial) as string;
    this.#context = context;
    this.#done = machine.config.states?.[this.#state]?.type === 'final';
  }

  get state(): StateValueFrom<Machine> {
    return this.#state;
  }

  get context(): ContextFrom<Machine> {
    return this.#context;
  }

  get done(): boolean {
    return this.#done;
  }

  raise(event: EventFrom<Machine>): readonly Performed<Action>[] {
    if (this.#done) return [];
    const raised = event as { type: string };
    const known = this.#cells[this.#state]?.[raised.type];
    const redone = known && redo(known.workings, this.#context, raised);
    const [cell, context] = known && redone ? [known, redone] : this.#workOut(raised);
    this.#context = context as ContextFrom<Machine>;
    this.#state = cell.next;
    this.#done = cell.isFinal;
    return cell.actions as Performed<Action>[];
  }

  /** Gives the cell, and the context after it. */
  #workOut(event: { type: string }): [Cell, object] {
    const [machine, state] = [this.#machine, this.#state];
    const from = machine.resolveState({ value: state, context: this.#context });
    const [[to, steps], workings] = noting(
      () => transition(machine, from, event) as [AnyMachineSnapshot, ExecutableActionObject[]],
    );
    const actions = steps
      .filter(({ type }) => type !== 'xstate.raise')
      .map(({ type, info }) => ({ type, cause: info.event.type }));
    if (actions[0]?.type === IMPOSSIBLE)
      throw new Error(`The event ${actions[0].cause} cannot occur in state ${state}`);
    const cell = { next: to.value as string, isFinal: to.status === 'done', actions, workings };
    (this.#cells[state] ??= {})[event.type] = cell;
    return [cell, to.context as object];
  }
}
