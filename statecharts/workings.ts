/**
 * Guards and counts that note when XState uses them. A chart can then take a cell again with other
 * numbers in it, by doing only those: if each guard answers as before, XState would go the same way.
 * They are given the event that the cell is for, so none may be used by an event that it raises.
 */

/** Gives the context after it, or undefined if a guard now answers otherwise. */
export type Working = (context: object, event: object) => object | undefined;

let noted: Working[] | undefined;

export function noting<Result>(work: () => Result): [Result, Working[]] {
  const workings: Working[] = (noted = []);
  try {
    return [work(), workings];
  } finally {
    noted = undefined;
  }
}

/** Every guard of a machine must be one of these. */
export function asking<Step>(guard: (step: Step) => boolean): (step: Step) => boolean {
  return (step) => {
    const answer = guard(step);
    noted?.push((context, event) =>
      guard({ context, event } as Step) === answer ? context : undefined,
    );
    return answer;
  };
}

/** Every `assign` of a machine must be given one of these. */
export function counting<Step, Change extends object, Params = unknown>(
  count: (step: Step, params: Params) => Change,
): (step: Step, params: Params) => Change {
  return (step, params) => {
    noted?.push((context, event) => ({ ...context, ...count({ context, event } as Step, params) }));
    return count(step, params);
  };
}

export function redo(workings: Working[], context: object, event: object): object | undefined {
  let result: object | undefined = context;
  for (const working of workings) result &&= working(result, event);
  return result;
}
