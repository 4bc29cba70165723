import { describeLevel0, describeLevel1 } from '../attributes/describe.js';
import type { Edition } from '../attributes/edition.js';
import type { Side } from '../attributes/extension.js';
import { plural } from '../common/format.js';
import type { Level0Command } from '../wire/level0.js';
import type { Level1Command } from '../wire/level1.js';

/** Something that crossed the link. Data is summed up between commands. */
export type Traffic =
  | { kind: 'level0'; command: Level0Command }
  | { kind: 'level1'; command: Level1Command }
  | { kind: 'data'; bytes: number; records: number }
  | { kind: 'malformed'; problem: string };

export type TraceEvent =
  | { kind: 'traffic'; from: Side; text: string }
  | { kind: 'state'; machine: string; from: string; to: string; event: string }
  | { kind: 'link'; text: string };

export function describeTraffic(edition: Edition, traffic: Traffic): string {
  switch (traffic.kind) {
    case 'level0':
      return describeLevel0(edition, traffic.command);
    case 'level1':
      return describeLevel1(traffic.command);
    case 'data':
      return `data: ${plural(traffic.bytes, 'byte')}, ${plural(traffic.records, 'record')}`;
    case 'malformed':
      return `MALFORMED: ${traffic.problem}`;
  }
}

export function traceLine(event: TraceEvent): string {
  if (event.kind === 'traffic') return `${event.from === 'P' ? 'P -> Q' : 'P <- Q'}  ${event.text}`;
  if (event.kind === 'link') return `        (${event.text})`;
  return `        [${event.machine}: ${event.from} -> ${event.to} on ${event.event}]`;
}
