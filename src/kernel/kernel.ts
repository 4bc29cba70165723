/** Loads kernel.wat, and hands out the memory that it can reach. */
import { BLOCK_SIZE } from '../common/bytes.js';
import { KERNEL_BINARY } from './binary.js';

/** Every argument is a number or an address; kernel.wat names them. */
type Kernel = Record<'frame' | 'unframe' | 'find' | 'translate', (...args: number[]) => number>;

declare const WebAssembly: {
  Memory: new (size: { initial: number }) => { buffer: ArrayBuffer };
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Kernel };
};

/** The most bytes that the kernel takes at once: a block, after a layout has doubled it. */
export const KERNEL_CAPACITY = 2 * BLOCK_SIZE + 64;

/** In pages of 64 KiB, which cost nothing until they are touched. */
const MEMORY_SIZE = 320;
/** The kernel works in whole vectors, and so runs a little past the end. */
const OVERRUN = 128;

function load(): { kernel?: Kernel; heap?: ArrayBuffer } {
  try {
    const memory = new WebAssembly.Memory({ initial: MEMORY_SIZE });
    const module = new WebAssembly.Module(Buffer.from(KERNEL_BINARY, 'base64'));
    const { exports } = new WebAssembly.Instance(module, { host: { memory } });
    return { kernel: exports, heap: memory.buffer };
  } catch {
    // Under --jitless, a tight `ulimit -v` or on a processor without SIMD, plain code does the work.
    return {};
  }
}

const loaded = load();
export const kernel: Kernel | undefined = loaded.kernel;

let used = 0;

/** Space for the life of the process. Its `byteOffset` is its address in the kernel. */
export function workspace(size: number): Buffer {
  if (!loaded.heap) return Buffer.allocUnsafeSlow(size);
  const bytes = Buffer.from(loaded.heap, used, size);
  used += Math.ceil(size / OVERRUN + 1) * OVERRUN;
  return bytes;
}

export function listSpace(length: number): Int32Array {
  const { buffer, byteOffset } = workspace(length * Int32Array.BYTES_PER_ELEMENT);
  return new Int32Array(buffer, byteOffset, length);
}

const visitors = workspace(KERNEL_CAPACITY);

/** Where the kernel finds these values. They are copied to `spare` unless they lie in its memory. */
export function addressOf(
  values: ArrayLike<number>,
  spare: Uint8Array | Int32Array = visitors,
): number {
  if (ArrayBuffer.isView(values) && values.buffer === loaded.heap) return values.byteOffset;
  spare.set(values);
  return spare.byteOffset;
}
