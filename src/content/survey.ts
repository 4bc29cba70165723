import { createHash } from 'node:crypto';
import { NiftpError, interrupted } from '../common/errors.js';
import { textCode } from './codes.js';
import { isText, lineLimit, sendingCoding, type Form } from './form.js';
import { chunksOf, type Source } from './source.js';
import type { TextRules } from './text-reader.js';
import { TextSource } from './text-source.js';
import { checkWordCount } from './words.js';

/** What a sender learns of its file before it negotiates. */
export interface Survey {
  /** Of the content as the receiver will store it. Unknown for a stream. */
  size: number | undefined;
  digest?: string | undefined;
  /** Present when the file is read as text. A stream may hold anything. */
  text?: { encoding: string | undefined; beyondIa5: boolean; longestLine: number };
}

export interface SurveyRequest {
  text: boolean;
  encoding?: string | undefined;
  /** Lines are only measured against this: `longestLine` comes back as it, or as Infinity. */
  lineLimit: number;
  digest: boolean;
  signal?: AbortSignal | undefined;
}

/** Reads to the end, and gives the size and, if asked, the SHA-256. */
export async function measure(
  source: Source,
  { digest, signal }: Pick<SurveyRequest, 'digest' | 'signal'>,
): Promise<{ size: number; digest: string | undefined }> {
  const hash = digest ? createHash('sha256') : undefined;
  let size = 0;
  for await (const chunk of chunksOf(source)) {
    if (signal?.aborted) throw interrupted();
    hash?.update(chunk);
    size += chunk.length;
  }
  return { size, digest: hash?.digest('base64url') };
}

export async function survey(file: Source, request: SurveyRequest): Promise<Survey> {
  const { encoding, lineLimit } = request;
  if (file.size === undefined) {
    const text = { encoding, beyondIa5: true, longestLine: Infinity };
    return { size: undefined, ...(request.text && { text }) };
  }
  if (!request.text) return request.digest ? measure(file, request) : { size: file.size };
  const lines = new TextSource(file, { encoding, lineLimit, tolerateLongLines: true }, undefined);
  const measured = await measure(lines, request);
  const { beyondIa5, hasLongLine } = lines.findings;
  return {
    ...measured,
    text: { encoding, beyondIa5, longestLine: hasLongLine ? Infinity : lineLimit },
  };
}

/**
 * The content to send in an agreed form. Whatever the form cannot carry is reported now, before
 * any data moves; only a stream has to fail on the way.
 */
export async function contentIn(
  form: Form,
  file: Source,
  found: Survey,
  peerKnowsSize: boolean,
): Promise<Source> {
  const coding = sendingCoding(form);
  if (coding.code === 'binary' && found.size !== undefined) {
    checkWordCount(found.size, form.mapping, peerKnowsSize);
  }
  if (!found.text || !isText(form, coding.code)) return file;
  if (form.layout.records === 'nothing' && !form.layout.lineEnd) {
    throw new NiftpError('UNACCEPTABLE_TERMS', 'the agreed format effectors cannot end a line');
  }
  const { encoding, beyondIa5, longestLine } = found.text;
  const { lacks } = textCode(form, coding);
  const rules: TextRules = { encoding, lacks, lineLimit: lineLimit(form) };
  const content = new TextSource(file, rules, found.size);
  const inDoubt = (beyondIa5 && lacks) || longestLine > lineLimit(form);
  if (inDoubt && file.size !== undefined) await measure(content, { digest: false });
  return content;
}
