/** The changes that `changeFile` can make. */
import type { FileFacts, Stamp } from '../host.js';

/** The caller's part in a change. These run in this order, while the name is locked. */
export interface ChangeHooks {
  /** Throws unless the change still makes sense for the file as it is now. */
  check?:
    | ((now: FileFacts | undefined, appended: number, staged: string) => void | Promise<void>)
    | undefined;
  /** Runs once the rights have been checked, just before the change is made. */
  onAllowed?: ((now: FileFacts | undefined, staged: string) => Promise<void>) | undefined;
  /** Throws if the change has been called off meanwhile. */
  assertWanted?: (() => void) | undefined;
  /** Runs after an append to a file that existed. */
  onGrown?: ((before: FileFacts, after: FileFacts) => Promise<void>) | undefined;
  /** Runs once the change is durable. */
  onChanged?: (() => Promise<void>) | undefined;
  /** Runs if any of that has thrown. It must not throw itself. */
  onFailed?: (() => Promise<void>) | undefined;
}

/** Where received content goes. `append` makes the file if there is none. */
export interface Destination extends ChangeHooks {
  path: string;
  how: 'make' | 'replace' | 'append';
  /** For a new file or a replacement, in place of what it would get by itself. */
  stamp?: Stamp | undefined;
}

export type Change =
  /**
   * `staged` is the path of a temporary file that holds the new content, already flushed. `changeFile`
   * leaves that file where it is unless the change is made.
   */
  | (Destination & { staged: string })
  /**
   * A link is not moved onto the file that it leads to, which would be lost. A tree's copy sets
   * `meansLink` to allow that, when the source has a link where the destination has that file.
   */
  | (ChangeHooks & {
      path: string;
      how: 'move';
      to: string;
      locksBoth?: boolean;
      meansLink?: boolean;
    })
  | (ChangeHooks & { path: string; how: 'link'; staged: string })
  | (ChangeHooks & { path: string; how: 'remove' | 'remove directory' })
  | (ChangeHooks & { path: string; how: 'make directory'; mode: number });

/** Adds hooks to a destination. Where both have a check, the new one runs first. Other hooks are replaced. */
export function withHooks(destination: Destination, hooks: ChangeHooks): Destination {
  return {
    ...destination,
    ...hooks,
    async check(...facts) {
      await hooks.check?.(...facts);
      await destination.check?.(...facts);
    },
  };
}
