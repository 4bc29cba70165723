import type { Link } from '../session/interfaces.js';

/** What a read gave, or will give. */
export type Reading = ReturnType<Link['read']> | Awaited<ReturnType<Link['read']>>;

/** A link that first gives again what has been read from it. */
export function replaying(link: Link, ...read: Reading[]): Link {
  const unread = read.filter((one) => !(one instanceof Uint8Array) || one.length > 0);
  return {
    read: () => (unread.length > 0 ? Promise.resolve(unread.shift()) : link.read()),
    write: (bytes) => link.write(bytes),
    writeParts: link.writeParts,
    end: () => link.end(),
    destroy: () => link.destroy(),
    expect: (length) => link.expect?.(length),
    reset: link.reset,
    get batchSize() {
      return link.batchSize;
    },
  };
}
