/** HTML in which every value is text, unless it is itself made here. */
import { printable } from '../../common/format.js';

export class Html {
  constructor(readonly markup: string) {}
}

type Value = string | number | Html | false | undefined | Value[];

function markupOf(value: Value): string {
  if (Array.isArray(value)) return value.map(markupOf).join('');
  if (value instanceof Html) return value.markup;
  if (typeof value === 'number') return String(Number(value.toFixed(2)));
  return printable(value || '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function markup(parts: TemplateStringsArray, ...values: Value[]): Html {
  return new Html(
    parts.map((part, index) => part.replace(/\n\s*/g, '') + markupOf(values[index])).join(''),
  );
}

export function definitions(rows: [string, string][]): Html {
  return markup`<dl>${rows.map(([name, value]) => markup`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;
}
