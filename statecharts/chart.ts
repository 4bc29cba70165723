import {
  createActor,
  createMachine,
  raise,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type AnyStateNode,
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

type Scope = Parameters<AnyStateMachine['transition']>[2];

const gather: Scope['actionExecutor'] = ({ type, info }) => {
  if (type !== 'xstate.raise') performed.push({ type, cause: info.event.type });
};

/**
 * What XState's own `transition` function builds afresh for every event, at several times the cost
 * of the event itself. It gathers the actions of a step, and runs none.
 */
const scope: Scope = {
  self: idle,
  system: idle.system,
  id: '',
  sessionId: '',
  logger: nothing,
  defer: nothing,
  emit: nothing,
  stopChild: nothing,
  get actionExecutor() {
    return gather;
  },
  // XState would wrap it at each step, to list the actions again. Those lists outlive collections,
  // and over gigabytes they enlarge the heap.
  set actionExecutor(_wrapper) {},
};

/**
 * A cell with no guard and no counting. Its outcome is always the same, so long as no machine has
 * `always` transitions; a test holds charts against real actors.
 */
interface PlainCell {
  next: string;
  actions: readonly Performed<string>[];
}

/** By state node and event. XState works each out once, as an event costs it microseconds. */
const plainCells = new Map<AnyStateNode, Map<string, PlainCell>>();

const snapshots = new Map<AnyStateNode, AnyMachineSnapshot>();

/** Resolving a state costs as much as an event, and only the context ever differs. */
function snapshotAt(node: AnyStateNode, context: object): AnyMachineSnapshot {
  const snapshot = snapshots.get(node) ?? node.machine.resolveState({ value: node.key, context });
  snapshots.set(node, snapshot);
  return { ...snapshot, context };
}

/** A running machine: give it an event, get back the actions of that cell. */
export class Chart<Machine extends AnyStateMachine, Action extends string> {
  readonly #machine: AnyStateMachine;
  #node: AnyStateNode;
  #context: ContextFrom<Machine>;

  /** Starts in the table's first state unless `state` names another. */
  constructor(machine: Machine, context: ContextFrom<Machine>, state?: StateValueFrom<Machine>) {
    this.#machine = machine;
    this.#node = machine.states[(state ?? machine.config.initial) as string] as AnyStateNode;
    this.#context = context;
  }

  get state(): StateValueFrom<Machine> {
    return this.#node.key;
  }

  get context(): ContextFrom<Machine> {
    return this.#context;
  }

  get done(): boolean {
    return this.#node.type === 'final';
  }

  raise(event: EventFrom<Machine>): readonly Performed<Action>[] {
    if (this.done) return [];
    const raised = event as { type: string };
    const { next, actions } =
      plainCells.get(this.#node)?.get(raised.type) ?? this.#transition(raised);
    this.#node = this.#machine.states[next] as AnyStateNode;
    return actions as Performed<Action>[];
  }

  #transition(event: { type: string }): PlainCell {
    const node = this.#node;
    const from = snapshotAt(node, this.#context);
    performed = [];
    const to = this.#machine.transition(from, event, scope);
    if (performed[0]?.type === IMPOSSIBLE) {
      throw new Error(`The event ${performed[0].cause} cannot occur in state ${node.key}`);
    }
    const cell = { next: to.value as string, actions: performed };
    if (to.context !== from.context) this.#context = to.context as ContextFrom<Machine>;
    else if (node.transitions.get(event.type)?.every(({ guard }) => !guard))
      plainCells.set(node, new Map(plainCells.get(node)).set(event.type, cell));
    return cell;
  }
}
