import type { Parameter, Value } from '../wire/level0.js';
import { attributeName, describeParameter, describeValue } from './describe.js';
import type { Edition, Negotiation } from './edition.js';
import { Attribute, constrains, equal, isSecret, NO_LIMIT, satisfies, Values } from './table.js';
import { TermsError } from './verdict.js';

const REPEATABLE: number[] = [Attribute.operatorMessage, Attribute.monitorMessage];

/** Q's side of the negotiation (§2.2): values that meet an SFT, and the reply that states them. */
export class Answer implements Negotiation {
  readonly values: Values;
  readonly #quoted = new Set<number>();
  readonly #offers = new Map<number, Parameter>();

  constructor(
    readonly edition: Edition,
    readonly parameters: Parameter[],
  ) {
    this.values = new Values(edition.table);
    for (const one of parameters) {
      const isOffer = constrains(one) || (one.operator === 'ANY' && this.#modifies(one));
      if (isOffer && edition.table.has(one.attribute) && !this.#offers.has(one.attribute))
        this.#offers.set(one.attribute, one);
    }
  }

  /** Throws if a parameter of a known attribute makes no sense. Unknown ones always pass. */
  validate(): void {
    const seen = new Set<number>();
    for (const parameter of this.parameters.filter(constrains)) {
      const { attribute, operator, value } = parameter;
      const kind = this.edition.table.get(attribute)?.kind;
      if (!kind) continue;
      const isString = kind === 'string' || kind === 'secret';
      const operators = isString ? ['EQ', 'NE'] : ['EQ', 'NE', 'LE', 'GE'];
      let problem: string | undefined;
      if (isString !== (typeof value === 'string'))
        problem = `must be a ${isString ? 'string' : 'number'}`;
      else if (!operators.includes(operator))
        problem = 'has an operator that is not defined for it';
      else if (seen.has(attribute) && !REPEATABLE.includes(attribute)) problem = 'is given twice';
      if (problem) {
        const suggestion = equal(attribute, this.values.get(attribute));
        throw new TermsError(`${attributeName(this.edition, attribute)} ${problem}`, suggestion);
      }
      seen.add(attribute);
    }
  }

  /** An empty string is the default of each such attribute (§5.18), so it says nothing. */
  ignoreEmptyStrings(): void {
    for (const [attribute, { operator, value }] of this.#offers)
      if (operator === 'EQ' && value === '') this.#offers.delete(attribute);
  }

  /** P's parameter for an attribute, unless it is only there to monitor. */
  offered(attribute: number): Parameter | undefined {
    return this.#offers.get(attribute);
  }

  /** The string that P gave an attribute outright. */
  given(attribute: number): string | undefined {
    const { operator, value } = this.offered(attribute) ?? {};
    return operator === 'EQ' && typeof value === 'string' && value !== '' ? value : undefined;
  }

  /** The most that the offer allows. */
  ceiling(attribute: number): number {
    const offer = this.offered(attribute);
    if (!offer) return this.values.number(attribute);
    return offer.operator === 'EQ' || offer.operator === 'LE' ? Number(offer.value) : NO_LIMIT;
  }

  allows(attribute: number, value: Value): boolean {
    const offer = this.offered(attribute);
    return !offer || satisfies(value, offer, this.edition.table.get(attribute)?.kind ?? 'number');
  }

  /**
   * Takes the first of Q's `wishes` that the offer allows, or else the nearest value that Q can
   * work with. An attribute that P left alone keeps its default if Q can work with that.
   */
  settle(attribute: number, wishes: number[], isWorkable: (value: number) => boolean): number {
    const offer = this.offered(attribute);
    const standing = this.values.number(attribute);
    const asked = Number(offer?.value ?? standing);
    const isBits = this.edition.table.get(attribute)?.kind === 'bits';
    const near = (): number[] =>
      isBits
        ? wishes.flatMap((wish) => [wish | asked, wish & (wish - 1), wish | (wish + 1)])
        : [asked + 1, asked - 1];
    const fits = (one: number): boolean =>
      one >= 0 && one <= NO_LIMIT && isWorkable(one) && this.allows(attribute, one);
    // A selector asks about the value as it stands, so that comes before any change.
    const first = offer && this.#modifies(offer) ? [] : [standing];
    const value = [...first, ...wishes, asked].find(fits) ?? near().find(fits);
    if (value === undefined) throw this.refusal(attribute, wishes.find(isWorkable) ?? standing);
    this.state(attribute, value);
    return value;
  }

  /** Sets an attribute, and tells P unless that is what P would assume from silence. */
  state(attribute: number, value: Value): void {
    const offer = this.offered(attribute);
    const assumed = offer
      ? constrains(offer) && offer.value
      : this.edition.table.get(attribute)?.default;
    this.values.set(attribute, value);
    if (value === assumed) this.#quoted.delete(attribute);
    else this.#quoted.add(attribute);
  }

  /** Settles a number at the most that both ends allow. */
  lower(attribute: number, least: number, most: number): number {
    const best = Math.max(least, Math.min(this.ceiling(attribute), most));
    return this.settle(attribute, [best], (value) => value >= least && value <= most);
  }

  /** Settles a bit field at all that both ends allow. */
  narrow(attribute: number, supported: number): number {
    const best = this.ceiling(attribute) & supported;
    return this.settle(attribute, [best, supported], (bits) => (bits & ~supported) === 0);
  }

  refusal(attribute: number, suggestion: Value): TermsError {
    const offer = this.offered(attribute);
    const asked = offer
      ? describeParameter(this.edition, { ...offer, monitor: false })
      : attributeName(this.edition, attribute);
    const instead = describeValue(this.edition, attribute, suggestion);
    return new TermsError(
      `${asked} is not acceptable, but ${instead} would be`,
      equal(attribute, suggestion),
    );
  }

  /** Puts an attribute in the reply even though P neither monitored it nor would be surprised. */
  quote(attribute: number, value = this.values.get(attribute)): void {
    this.values.set(attribute, value);
    this.#quoted.add(attribute);
  }

  /** What P monitored, and what it would otherwise get wrong. */
  reply(): Parameter[] {
    const stated = new Set(this.#quoted);
    for (const { attribute, monitor } of this.parameters) if (monitor) stated.add(attribute);
    return [...stated]
      .sort((a, b) => a - b)
      .slice(0, 0xff)
      .map((attribute) => this.#statement(attribute));
  }

  #statement(attribute: number): Parameter {
    const value = isSecret(attribute) ? undefined : this.values.get(attribute);
    if (value !== undefined) return { attribute, operator: 'EQ', value };
    const unknown = !this.edition.table.has(attribute);
    return { attribute, operator: this.edition.valuelessOperator, unknown };
  }

  /** Where there are no selectors, a parameter without a value means the default. */
  #modifies(parameter: Parameter): boolean {
    return this.edition.hasSelectors ? parameter.modify === true : parameter.value !== undefined;
  }
}
