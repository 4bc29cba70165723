/** Lines of text to and from records and embedded controls (§5.4), apart from any code. */
import { asBuffer, EMPTY, Scratch } from '../common/bytes.js';
import type { Batch } from '../wire/records.js';
import { CR, FF, LF, type Layout } from './form.js';

const SPACE = 0x20;
const NEW_PAGE = 0x31;
const OVERPRINT = 0x2b;
/** The carriage controls that advance more than one line: `0` and `-`. */
const EXTRA_LINES: Record<number, number> = { 0x30: 1, 0x2d: 2 };

const unified = new Scratch();
const laidOut = new Scratch();
const readBack = new Scratch();
const withoutControls = new Scratch();

/** Turns CR LF and CR into LF. `afterReturn` says that the text before this ended with CR. */
export function unifyLineEnds(text: Buffer, afterReturn: boolean): Buffer {
  const start = afterReturn && text[0] === LF ? 1 : 0;
  if (!text.includes(CR)) return text.subarray(start);
  const output = unified.take(text.length);
  let length = 0;
  for (let at = start; at < text.length; at++) {
    const byte = text[at] as number;
    output[length++] = byte === CR ? LF : byte;
    if (byte === CR && text[at + 1] === LF) at++;
  }
  // A sender keeps this across waits, in which another transfer may use the scratch space.
  return Buffer.from(output.subarray(0, length));
}

/**
 * Lays out clean text, whose previous byte was `previous`. Where records have a meaning, the
 * result has an LF at each record's end; in the `pages` layout, an FF.
 */
export function layOut(text: Uint8Array, layout: Layout, previous: number): Uint8Array {
  const { records, lineEnd } = layout;
  if (records === 'fortran' || records === 'fortran-1980') {
    return addCarriageControl(text, previous, records === 'fortran-1980');
  }
  if (records === 'lines' || lineEnd === 'lf' || lineEnd === 'nl') return text;
  const output = laidOut.take(text.length * 2);
  let length = 0;
  for (const byte of text) {
    if (byte === LF) output[length++] = CR;
    if (byte !== LF || lineEnd === 'crlf') output[length++] = byte;
  }
  return output.subarray(0, length);
}

function addCarriageControl(
  text: Uint8Array,
  previous: number,
  splitAtControls: boolean,
): Uint8Array {
  const output = laidOut.take(text.length * 3);
  let length = 0;
  let atLineStart = previous === LF;
  for (const byte of text) {
    if (atLineStart && byte === FF && !splitAtControls) {
      output[length++] = NEW_PAGE;
    } else {
      if (atLineStart) output[length++] = SPACE;
      if (splitAtControls && (byte === FF || byte === CR)) {
        output[length++] = LF;
        output[length++] = byte === FF ? NEW_PAGE : OVERPRINT;
      } else {
        output[length++] = byte;
      }
    }
    atLineStart = byte === LF;
  }
  return output.subarray(0, length);
}

/** What a layout's reader must remember between batches, and so at a mark. */
const AFTER_RETURN = 1;
const INSIDE_RECORD = 2;
const LINE_OPEN = 4;

/** Turns received records back into lines that end with LF. */
export class LayoutReader {
  state = 0;

  constructor(private readonly layout: Layout) {}

  /** `decode` turns bytes of the wire into UTF-8. */
  read(batch: Batch, decode: (bytes: Uint8Array) => Uint8Array): Uint8Array {
    const isFortran = this.layout.records.startsWith('fortran');
    const text = isFortran ? this.#readFortran(batch, decode) : decode(batch.bytes);
    return this.#readReturns(asBuffer(text));
  }

  /** What is still owed at the end of the text. */
  finish(): Uint8Array {
    const lineEnd = this.state & LINE_OPEN ? Buffer.from(this.#readReturns(Buffer.of(LF))) : EMPTY;
    const heldBack = this.state & AFTER_RETURN && this.layout.carriageReturn === 'return';
    this.state = 0;
    return heldBack ? Uint8Array.of(CR) : lineEnd;
  }

  #readReturns(text: Buffer): Uint8Array {
    const { carriageReturn } = this.layout;
    let afterReturn = (this.state & AFTER_RETURN) !== 0;
    if (carriageReturn === 'data' || text.length === 0) return text;
    if (!afterReturn && !text.includes(CR)) return text;
    this.state = (this.state & ~AFTER_RETURN) | (text[text.length - 1] === CR ? AFTER_RETURN : 0);
    if (carriageReturn === 'ends-line') return unifyLineEnds(text, afterReturn);
    // A CR is held back until the next byte shows whether it is half of a line end.
    const output = readBack.take(text.length + 1);
    let length = 0;
    for (const byte of text) {
      if (afterReturn && byte !== LF) output[length++] = CR;
      afterReturn = byte === CR;
      if (!afterReturn) output[length++] = byte;
    }
    return output.subarray(0, length);
  }

  #readFortran({ bytes, ends }: Batch, decode: (bytes: Uint8Array) => Uint8Array): Uint8Array {
    // A byte of the wire is at most three of UTF-8, and a control at most three line ends.
    const output = withoutControls.take(bytes.length * 3 + ends.length + 1);
    let length = 0;
    for (let index = 0, start = 0; index <= ends.length; index++) {
      const end = ends[index] ?? bytes.length;
      const endsRecord = index < ends.length;
      let text = decode(bytes.subarray(start, end));
      if (!(this.state & INSIDE_RECORD) && (text.length > 0 || endsRecord)) {
        for (const byte of this.#movementFor(text[0] ?? SPACE)) output[length++] = byte;
        text = text.subarray(Math.max(1, Math.clz32(~((text[0] ?? 0) << 24))));
        this.state |= LINE_OPEN | INSIDE_RECORD;
      }
      output.set(text, length);
      length += text.length;
      if (endsRecord) this.state &= ~INSIDE_RECORD;
      start = end;
    }
    return output.subarray(0, length);
  }

  #movementFor(control: number): number[] {
    const lineEnd = this.state & LINE_OPEN ? [LF] : [];
    if (control === OVERPRINT) return lineEnd.map(() => CR);
    if (control === NEW_PAGE) return this.layout.records === 'fortran' ? [...lineEnd, FF] : [FF];
    return [...lineEnd, ...Array<number>(EXTRA_LINES[control] ?? 0).fill(LF)];
  }
}
