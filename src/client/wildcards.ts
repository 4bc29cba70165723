/**
 * Patterns, as rsync and the shell read them. No glob library takes `**` as rsync does, where it
 * matches slashes even beside other characters, so patterns are turned into regular expressions here.
 */
import { usage, type NiftpError } from '../common/errors.js';
import { withCommas } from '../common/format.js';

const MOST_ALTERNATIVES = 10_000;

/** The pattern itself, and then what a shell would make of its braces. */
export function withBracesExpanded(pattern: string): string[] {
  return [...new Set([pattern, ...expandBraces(pattern)])];
}

export function expandBraces(pattern: string): string[] {
  const group = firstBraceGroup(pattern);
  if (!group) return [pattern];
  const all: string[] = [];
  for (const choice of group.choices) {
    all.push(...expandBraces(pattern.slice(0, group.start) + choice + pattern.slice(group.end)));
    if (all.length > MOST_ALTERNATIVES) throw tooManyAlternatives();
  }
  return all;
}

function tooManyAlternatives(): NiftpError {
  return usage(
    `the braces of a pattern may stand for at most ${withCommas(MOST_ALTERNATIVES)} names`,
  );
}

/** An escaped character, a class in brackets, or any one character. */
const TOKEN = /\\.|\[[!^]?\]?(?:\[:\w+:\]|\\.|[^\]\\])*\]|\*+|./gsu;

/** Braces that are not closed, or that offer no choice, stand for themselves. */
function firstBraceGroup(
  pattern: string,
): { start: number; end: number; choices: string[] } | undefined {
  const open: { start: number; commas: number[] }[] = [];
  for (const { 0: token, index } of pattern.matchAll(TOKEN)) {
    if (token === '{') open.push({ start: index, commas: [] });
    if (token === ',') open.at(-1)?.commas.push(index);
    const group = token === '}' ? open.pop() : undefined;
    if (!group) continue;
    const { start, commas } = group;
    const parts = [start, ...commas].map((from, at) =>
      pattern.slice(from + 1, commas[at] ?? index),
    );
    const choices = parts.length > 1 ? parts : sequenceIn(parts[0] ?? '');
    if (choices) return { start, end: index + 1, choices };
  }
  return undefined;
}

/** For `1..12`, `01..12` or `a..f`. */
function sequenceIn(text: string): string[] | undefined {
  const [, first, last] = /^(\d+)\.\.(\d+)$/.exec(text) ?? /^([a-z])\.\.([a-z])$/i.exec(text) ?? [];
  if (first === undefined || last === undefined) return undefined;
  const isNumber = /\d/.test(first);
  const ends = [first, last].map((end) => (isNumber ? Number(end) : end.charCodeAt(0)));
  const [least, length] = [Math.min(...ends), Math.max(...ends) - Math.min(...ends) + 1];
  if (length > MOST_ALTERNATIVES) throw tooManyAlternatives();
  const width = /^0\d/.test(first) ? first.length : 0;
  return Array.from({ length }, (_, at) =>
    isNumber ? String(least + at).padStart(width, '0') : String.fromCharCode(least + at),
  );
}

/** The text of a regular expression, for the flags `su`. Braces must have been expanded already. */
export function wildcardSource(pattern: string): string {
  // With no wildcard to escape, a backslash is part of the name.
  if (!/[*?[]/.test(pattern)) return Array.from(pattern, literal).join('');
  const tokens = pattern.match(TOKEN) ?? [];
  let source = '';
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] ?? '';
    if (token.startsWith('**') && tokens[at - 1] === '/' && tokens[at + 1] === '/') {
      // Between two slashes, the stars may also stand for no directory at all.
      source += '(?:.*/)?';
      at++;
    } else source += tokenSource(token);
  }
  return source;
}

function tokenSource(token: string): string {
  if (token[0] === '*') return token === '*' ? '[^/]*' : '.*';
  if (token === '?') return '[^/]';
  if (token.length > 2 && token[0] === '[') return classSource(token.slice(1, -1));
  return Array.from(token.replace(/^\\(?=.)/s, ''), literal).join('');
}

const NAMED_CLASSES: Record<string, string> = {
  alnum: 'a-zA-Z0-9',
  alpha: 'a-zA-Z',
  blank: ' \\t',
  cntrl: '\\x00-\\x1f\\x7f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-\\/:-@\\[-`\\{-~',
  space: ' \\t-\\r',
  upper: 'A-Z',
  xdigit: '0-9a-fA-F',
};

const CLASS_MEMBER = /\[:(?<name>\w+):\]|\\?(?<from>.)(?:-\\?(?<to>.))?/gsu;

function classSource(body: string): string {
  const isNegated = /^[!^]./s.test(body);
  let members = '';
  for (const { groups = {} } of body.slice(isNegated ? 1 : 0).matchAll(CLASS_MEMBER)) {
    const { name, from = '', to = from } = groups;
    if (name) members += Object.hasOwn(NAMED_CLASSES, name) ? NAMED_CLASSES[name] : '';
    else if (codeOfCharacter(from) <= codeOfCharacter(to))
      members += `${literal(from)}-${literal(to)}`;
  }
  return `(?!/)[${isNegated ? '^' : ''}${members}]`;
}

const codeOfCharacter = (character: string): number => character.codePointAt(0) ?? 0;
const literal = (character: string): string => `\\u{${codeOfCharacter(character).toString(16)}}`;

/** Matches one step of a path as a shell does, where only a dot matches a name's first dot. */
export function nameMatcher(pattern: string): (name: string) => boolean {
  const sources = withBracesExpanded(pattern).map(
    (one) => (/^\\?\./.test(one) ? '' : '(?!\\.)') + wildcardSource(one),
  );
  const expression = new RegExp(`^(?:${sources.join('|')})$`, 'su');
  return (name) => expression.test(name);
}
