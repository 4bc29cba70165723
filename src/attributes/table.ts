import type { Parameter, Value } from '../wire/level0.js';

/** Attribute numbers (Appendix III), then those that only the 1980 edition has. */
export const Attribute = {
  protocol: 0x00,
  mode: 0x01,
  codes: 0x02,
  formatEffectors: 0x03,
  binaryMapping: 0x04,
  recordSize: 0x05,
  transferSize: 0x06,
  transferId: 0x08,
  window: 0x0a,
  initialMark: 0x0b,
  timeout: 0x0d,
  facilities: 0x0e,
  state: 0x0f,
  filename: 0x40,
  username: 0x42,
  password: 0x44,
  filePassword: 0x45,
  kinship: 0x46,
  account: 0x4a,
  accountPassword: 0x4b,
  device: 0x50,
  fileSize: 0x60,
  operatorMessage: 0x70,
  monitorMessage: 0x71,
  specialOptions: 0x80,

  dataEstimate: 0x07,
  privateTransferCode: 0x09,
  dataType: 0x20,
  delimiters: 0x21,
  storageCode: 0x22,
  tabs: 0x23,
  wordSize: 0x24,
  storageRecordSize: 0x25,
  pageWidth: 0x26,
  pageLength: 0x27,
  privateStorageCode: 0x29,
  deviceQualifier: 0x51,

  // Q's announcement that it has the line layer. It never has a value.
  lineLayer: 0x7c,

  // Only between niftp ends, and each in as many pieces as it needs.
  moreOptions: 0x7d,
  longName: 0x7e,
  secondName: 0x7f,
} as const;

/** In a size, "this or more"; as the Initial Restart Mark, "the data is all there". */
export const NO_LIMIT = 0xffff;
export const ALL_THERE = 0xffff;
export const LARGEST_WINDOW = 0xff;
/** In seconds, where an SFT names none. */
export const USUAL_TIMEOUT = 600;

/** A `label` is a 16-bit value that reads better in hexadecimal, but compares as a number. */
export type AttributeKind = 'number' | 'label' | 'bits' | 'string' | 'secret';

export type AttributeTable = ReadonlyMap<number, AttributeSpec>;

export interface AttributeSpec {
  name: string;
  kind: AttributeKind;
  default: Value | undefined;
}

type AttributeRow = [attribute: number, name: string, kind: AttributeKind, value?: Value];

export function tableOf(rows: AttributeRow[]): AttributeTable {
  return new Map(
    rows.map(([number, name, kind, value]) => [number, { name, kind, default: value }]),
  );
}

/** The rows on which the editions agree. */
export const COMMON_ROWS: AttributeRow[] = [
  [Attribute.mode, 'Mode of Access', 'label', 0],
  [Attribute.transferId, 'Transfer Identifier', 'label', 0],
  [Attribute.initialMark, 'Initial Restart Mark', 'number', 0],
  [Attribute.timeout, 'Minimum Time-out', 'number', USUAL_TIMEOUT],
  [Attribute.facilities, 'Facilities', 'bits', 0],
  [Attribute.state, 'State of Transfer', 'label', 0],
  [Attribute.filename, 'Filename', 'string'],
  [Attribute.username, 'Username', 'string'],
  [Attribute.password, 'Username Password', 'secret'],
  [Attribute.filePassword, 'File Password', 'secret'],
  [Attribute.account, 'Account', 'string'],
  [Attribute.accountPassword, 'Account Password', 'secret'],
  [Attribute.device, 'Output Device Type', 'string', 'LP'],
  [Attribute.operatorMessage, 'Operator Message', 'string'],
  [Attribute.monitorMessage, 'Monitor Message', 'string'],
  [Attribute.specialOptions, 'Special Options', 'string'],
];

const SECRETS = COMMON_ROWS.filter(([, , kind]) => kind === 'secret').map(([number]) => number);

export function isSecret(attribute: number): boolean {
  return SECRETS.includes(attribute);
}

export function kilobytes(bytes: number): number {
  return Math.min(Math.ceil(bytes / 1024), NO_LIMIT);
}

/** A file's size as the File Size attribute gives it. */
export function fileSizeValue({ sizeExcess }: { sizeExcess: number }, bytes: number): number {
  return kilobytes(bytes + sizeExcess);
}

/** The attributes of one transfer; each has its default until it is set. */
export class Values {
  readonly #values: Map<number, Value>;

  constructor(
    readonly table: AttributeTable,
    from?: Values,
  ) {
    this.#values = new Map(from ? from.#values : []);
  }

  get(attribute: number): Value | undefined {
    return this.#values.get(attribute) ?? this.table.get(attribute)?.default;
  }

  number(attribute: number): number {
    return Number(this.get(attribute) ?? 0);
  }

  set(attribute: number, value: Value | undefined): void {
    if (value === undefined) this.#values.delete(attribute);
    else this.#values.set(attribute, value);
  }
}

/** Whether a parameter limits its attribute at all. */
export function constrains({ operator, value }: Parameter): boolean {
  return operator !== 'ANY' && value !== undefined;
}

/** Whether "`actual` operator value" holds (§3.4.1). */
export function satisfies(actual: Value, parameter: Parameter, kind: AttributeKind): boolean {
  const { operator, value } = parameter;
  if (!constrains(parameter)) return true;
  if (operator === 'EQ' || operator === 'NE') return (actual === value) === (operator === 'EQ');
  if (typeof actual !== 'number' || typeof value !== 'number') return false;
  if (operator !== 'LE' && operator !== 'GE') return false;
  const [lesser, greater] = operator === 'LE' ? [actual, value] : [value, actual];
  return kind === 'bits' ? (lesser & ~greater) === 0 : lesser <= greater;
}

function valueIn(parameters: Parameter[], attribute: number): Value | undefined {
  return parameters.find((parameter) => parameter.attribute === attribute)?.value;
}

export function numberIn(parameters: Parameter[], attribute: number): number | undefined {
  const value = valueIn(parameters, attribute);
  return typeof value === 'number' ? value : undefined;
}

export function textIn(parameters: Parameter[], attribute: number): string | undefined {
  const value = valueIn(parameters, attribute);
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** A plain statement, as Q makes them; as one of P's, a selector. Nothing if there is no value. */
export function equal(attribute: number, value: Value | undefined): Parameter[] {
  return value === undefined ? [] : [{ attribute, operator: 'EQ', value }];
}

/** Qualifiers 2A and 3A, or AA and BA with `monitor`. */
export function setTo(attribute: number, value: Value | undefined, monitor = false): Parameter[] {
  return value === undefined ? [] : [{ attribute, operator: 'EQ', value, modify: true, monitor }];
}

/** Qualifier AB, or 2B without `monitor`. */
export function atMost(attribute: number, value: number, monitor = true): Parameter[] {
  return [{ attribute, operator: 'LE', value, modify: true, monitor }];
}

/** An attribute asked about and no more: a selector that any value meets (§2.2). */
export function monitor(attribute: number, blank: number | string): Parameter[] {
  return [{ attribute, operator: 'ANY', value: blank, monitor: true }];
}
