/** A machine as the rows of its table. */
import type { AnyStateMachine } from 'xstate';

export interface Cell {
  from: string;
  event: string;
  actions: string[];
  to: string;
}

/** Guards that only check a mark's number are left out. */
function isShown(guard: unknown): guard is string {
  return typeof guard === 'string' && !guard.startsWith('is');
}

export function cellsOf(machine: AnyStateMachine): Cell[] {
  return Object.values(machine.states).flatMap((state) =>
    [...state.transitions.values()].flat().map(({ eventType, actions, target, guard }) => ({
      from: state.key,
      event: isShown(guard) ? `${eventType} (${guard})` : String(eventType),
      // The others only keep count of marks.
      actions: (actions as string[]).filter((action) => /^[A-Z]/.test(action)),
      to: target?.[0]?.key ?? state.key,
    })),
  );
}
