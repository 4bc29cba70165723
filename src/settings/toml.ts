/** Reading the TOML files that people write: configuration, users and scenarios. */
import { parse, TomlError } from 'smol-toml';
import { z } from 'zod';
import { NiftpError } from '../common/errors.js';
import { parseBytes, printable } from '../common/format.js';
import { CODE_PAGES } from '../content/form.js';
import { decodeText } from '../content/text-reader.js';
import { readNamed } from './named-file.js';

/** A number of bytes, or text such as "64k". */
export const byteCount = z.preprocess(
  (value: number | string) => (typeof value === 'string' ? (parseBytes(value) ?? value) : value),
  z.int({ error: 'must be a size, such as 4096 or "64k"' }).min(0),
);

export const positiveByteCount = byteCount.refine((size) => size > 0, 'must be more than 0');

/** 37 and "037" are the same page. */
export const codePage = z.preprocess(
  (value) => (typeof value === 'number' || value === '37' ? String(value).padStart(3, '0') : value),
  z.enum(CODE_PAGES),
);

/** The version of all three kinds of file. One that names none is of this version. */
export const FORMAT = 1;
export const formatVersion = z
  .literal(FORMAT, {
    error: ({ input }) =>
      typeof input === 'string'
        ? 'must be a number, without quotation marks'
        : 'is not one that this niftp knows',
  })
  .optional();

export function readToml<T>(path: string, schema: z.ZodType<T>): Promise<T> {
  return readNamed(path, (bytes) => parseToml(bytes, schema));
}

function parseToml<T>(bytes: Uint8Array, schema: z.ZodType<T>): T {
  const text = decodeText(bytes);
  let table: unknown;
  try {
    table = parse(text);
  } catch (error) {
    throw error instanceof TomlError ? syntaxError(error, text) : error;
  }
  return checkTable(table, schema);
}

/** Throws with the key and what is wrong with it. */
export function checkTable<T>(table: unknown, schema: z.ZodType<T>): T {
  const result = schema.safeParse(table, { error: wordIssue });
  if (result.success) return result.data;
  // A misspelt key also shows as a missing one, and the misspelling is the more useful to hear.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = [
    ...(issue?.path ?? []),
    ...(issue?.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : []),
  ];
  throw new NiftpError('USAGE', `${printable(keyName(path))} ${issue?.message ?? ''}`);
}

/** Names the key but never quotes the line, which may hold a password. */
function syntaxError(error: TomlError, text: string): NiftpError {
  const line = text.split('\n')[error.line - 1] ?? '';
  const key = /^\s*([\w.-]+)\s*=/.exec(line)?.[1];
  let problem = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '') ?? '';
  if (/[\u2018\u2019\u201c\u201d]/.test(line))
    problem = 'quotation marks must be straight, not curly';
  else if (/[\u00a0\u200b\u3000]/.test(line)) problem = 'it has a no-break or other special space';
  const place = `line ${error.line}, column ${error.column}${key ? ` (${key})` : ''}`;
  return new NiftpError('USAGE', `${place} is not valid TOML: ${problem}`);
}

/** `faults[2].at`, counting from 1 as people do. */
function keyName(path: PropertyKey[]): string {
  const parts = path.map((part) =>
    typeof part === 'number' ? `[${part + 1}]` : `.${String(part)}`,
  );
  return parts.join('').slice(1) || 'the file';
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text in quotation marks',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a table',
  record: 'a table',
};

function wordIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined)
    return issue.code === 'invalid_type' && issue.expected === 'object'
      ? 'is a table that must be there'
      : 'is missing';
  switch (issue.code) {
    case 'unrecognized_keys':
      return 'is not a known key';
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be one of ${issue.values.map((value) => JSON.stringify(value)).join(', ')}`;
    case 'invalid_key':
      return issue.issues[0]?.message;
    case 'too_small':
      if (issue.origin === 'array' || issue.origin === 'string') return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}`;
    default:
      return undefined;
  }
}
