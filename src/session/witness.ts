import type { Edition } from '../attributes/edition.js';
import { editionOf, EDITIONS } from '../attributes/editions.js';
import type { Side } from '../attributes/extension.js';
import { isSecret } from '../attributes/table.js';
import { encodeLevel0, type Level0Command } from '../wire/level0.js';
import { dataLength, type Batch } from '../wire/records.js';
import { describeTraffic, type TraceEvent, type Traffic } from './trace.js';

/** One cell of a machine's table, as it is taken. */
export interface TakenCell {
  machine: string;
  from: string;
  event: string;
  actions: string[];
  to: string;
  context: unknown;
}

export interface Observer {
  /** For the simulator, which needs more than a trace tells, and sooner. */
  onCell?: (cell: TakenCell) => void;
  onData?: (from: Side, bytes: number) => void;
  trace?: ((event: TraceEvent) => void) | undefined;
  /** Every byte that crosses the link, with passwords blanked. Copy what you keep. */
  capture?: ((from: Side, bytes: Uint8Array | 'call' | 'reset') => void) | undefined;
}

/** Tells an observer what happens on one channel. */
export class Witness {
  edition: Edition = EDITIONS[1977];
  #data: { from: Side; bytes: number; records: number } | undefined;

  constructor(readonly observer: Observer) {}

  event(event: TraceEvent): void {
    const data = this.#data;
    this.#data = undefined;
    if (data) this.traffic(data.from, { kind: 'data', ...data });
    this.observer.trace?.(event);
  }

  traffic(from: Side, traffic: Traffic): void {
    if (!this.observer.trace) return;
    if (traffic.kind === 'level0' && traffic.command.name === 'SFT') {
      this.edition = editionOf(traffic.command.parameters, this.edition.hasServiceName);
    }
    this.event({ kind: 'traffic', from, text: describeTraffic(this.edition, traffic) });
  }

  data(from: Side, batch: Batch): void {
    if (!this.observer.trace) return;
    this.observer.onData?.(from, dataLength(batch));
    this.#data ??= { from, bytes: 0, records: 0 };
    this.#data.bytes += dataLength(batch);
    this.#data.records += batch.ends.length;
  }

  /** The data and further marks that the decoder gathered after the mark `first`. */
  afterMark(from: Side, first: number, following: Batch[]): void {
    if (!this.observer.trace) return;
    following.forEach((batch, index) => {
      const command = { name: 'MS', argument: (first + index) & 0xff } as const;
      if (index > 0) this.traffic(from, { kind: 'level1', command });
      if (batch.bytes.length + batch.ends.length > 0) this.data(from, batch);
    });
  }

  bytes(from: Side, bytes: Uint8Array | 'reset'): void {
    this.observer.capture?.(from, bytes);
  }

  level0Bytes(from: Side, { name, parameters }: Level0Command): void {
    if (!this.observer.capture) return;
    const blanked = parameters.map((parameter) =>
      isSecret(parameter.attribute) && parameter.value
        ? { ...parameter, value: '********' }
        : parameter,
    );
    this.observer.capture(from, encodeLevel0({ name, parameters: blanked }));
  }
}
