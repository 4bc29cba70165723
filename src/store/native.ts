/** The kernel's locks and extended attributes, which Node itself does not offer. */

export interface Native {
  tryLock(descriptor: number, options?: { shared: boolean }): boolean;
  listAttrs(descriptor: number): Promise<string[]>;
  getAttr(descriptor: number, name: string): Promise<Buffer | null>;
  setAttr(descriptor: number, name: string, value: Buffer): Promise<void>;
  removeAttr(descriptor: number, name: string): Promise<void>;
}

let loading: Promise<Native | undefined> | undefined;

/**
 * Undefined on a system for which the package has no binary, such as one with musl. Its version is
 * pinned, since 1.5 crashes Node 20 as it loads.
 */
export function loadNative(): Promise<Native | undefined> {
  return (loading ??= import('fs-native-extensions').then(
    (module) => module.default,
    () => undefined,
  ));
}

export const WITHOUT_NATIVE =
  'fs-native-extensions does not load on this system, so niftp processes can share a directory only ' +
  'within one machine and container, and a replaced file loses its ACL and extended attributes';

export const WITHOUT_LOCKS =
  'this file system has no locks, so niftp processes can share it only within one machine and container';
