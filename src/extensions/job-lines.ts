/** How jobs are described between niftp ends: a line of JSON for each. */

export interface JobStatus {
  name: string;
  state: 'waiting' | 'running' | 'finished';
  /** The handler's exit status, if it ended by itself. */
  status?: number | undefined;
  /** What went wrong, if anything did. */
  problem?: string | undefined;
  /** In seconds: in the queue, and then in the handler. */
  waited?: number | undefined;
  ran?: number | undefined;
  /** Bytes of output that wait to be collected. */
  outputSize?: number | undefined;
}

export function jobLine(job: JobStatus): string {
  return `${JSON.stringify(job)}\n`;
}

/** Undefined if the line makes no sense. */
export function readJobLine(line: string): JobStatus | undefined {
  try {
    const { name, state, problem, ...figures } = JSON.parse(line) as Record<string, unknown>;
    const figure = (key: string): number | undefined =>
      typeof figures[key] === 'number' ? figures[key] : undefined;
    if (
      typeof name !== 'string' ||
      (state !== 'waiting' && state !== 'running' && state !== 'finished')
    )
      return undefined;
    const [status, waited, ran, outputSize] = ['status', 'waited', 'ran', 'outputSize'].map(figure);
    return {
      name,
      state,
      status,
      problem: typeof problem === 'string' ? problem : undefined,
      waited,
      ran,
      outputSize,
    };
  } catch {
    return undefined;
  }
}
