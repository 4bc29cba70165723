import type { Parameter } from '../wire/level0.js';
import { describeParameter } from './describe.js';
import { Facility, type Edition } from './edition.js';
import { MODES } from './modes.js';
import { Attribute, constrains, LARGEST_WINDOW, satisfies, Values } from './table.js';
import { TermsError } from './verdict.js';

/** Attributes in which Q informs, or which P weighs for itself. */
const UNCHECKED: number[] = [
  Attribute.initialMark,
  Attribute.fileSize,
  Attribute.transferId,
  Attribute.dataEstimate,
];

/** What a Q may turn a two-way mode into, once it knows whether the file exists. */
const NARROWED_MODES: Record<number, number[]> = {
  [MODES['replace-or-make']]: [MODES.make, MODES.replace],
  [MODES['append-or-make']]: [MODES.make, MODES.append],
};

/**
 * P's side of the negotiation: the values that stand after an RPOS. What the reply leaves out
 * stands as offered, and what Q does not know stands at its default.
 */
export function checkReply(edition: Edition, offer: Parameter[], reply: Parameter[]): Values {
  const values = new Values(edition.table);
  for (const parameter of offer.filter(constrains))
    values.set(parameter.attribute, parameter.value);
  for (const { attribute, value, unknown } of reply) {
    if (unknown || value !== undefined) values.set(attribute, value);
  }
  const unacceptable = reply.filter((stated) => !isAcceptable(edition, offer, stated, values));
  if (unacceptable.length === 0) return values;
  const answers = unacceptable.map((stated) => describeParameter(edition, stated)).join(', ');
  throw new TermsError(
    `the other end answered ${answers}, which is outside what was offered`,
    unacceptable,
  );
}

function isAcceptable(
  edition: Edition,
  offer: Parameter[],
  stated: Parameter,
  values: Values,
): boolean {
  const { attribute, value } = stated;
  const spec = edition.table.get(attribute);
  if (!spec || value === undefined) return true;
  if (spec.kind === 'string' || spec.kind === 'secret') return true;
  if (typeof value === 'string') return false;
  if (UNCHECKED.includes(attribute)) return true;
  const asked = offer.find((parameter) => parameter.attribute === attribute);
  switch (attribute) {
    case Attribute.protocol:
      return value >> 8 === edition.protocol >> 8;
    case Attribute.mode: {
      const mode = Number(asked?.value) & ~edition.resumeBit;
      return [mode, ...(NARROWED_MODES[mode] ?? [])].includes(value & ~edition.resumeBit);
    }
    case Attribute.window:
      if (!(values.number(Attribute.facilities) & Facility.acknowledge)) return true;
      if (value < 1 || value > LARGEST_WINDOW) return false;
      break;
    case Attribute.timeout:
      if (value === 0) return false;
      break;
    case Attribute.state:
      return value >> 12 === 0;
    case Attribute.binaryMapping:
      // Packed and aligned bytes are the same thing (§5.5).
      if (edition.year === 1977 && (value & 0xfeff) === 8 && asked?.value === 8) return true;
      break;
    case Attribute.wordSize:
      return value === (asked?.value ?? spec.default);
    case Attribute.codes:
      // Parity counts only for IA5 (§5.3).
      if (edition.year === 1977 && asked && !(value & 1))
        return satisfies(value & 0xfff, asked, 'bits');
  }
  return !asked || satisfies(value, asked, spec.kind);
}
