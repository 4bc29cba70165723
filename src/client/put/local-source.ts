import { STREAM } from '../../attributes/extension.js';
import { contentUnder, type Terms } from '../../attributes/terms.js';
import { NiftpError } from '../../common/errors.js';
import { ReplaySource, streamSource, type Source } from '../../content/source.js';
import { contentIn, survey, type Survey, type SurveyRequest } from '../../content/survey.js';
import { fingerprintOf, isUnchanged, stampOf, versionOf } from '../../store/facts.js';
import type { FileFacts, Host, Stamp } from '../../store/host.js';
import { openSettled } from '../../store/reading.js';
import { findLocal, type InTree } from '../tree/in-tree.js';

/** One attempt's view of what is being sent. */
export interface Reading {
  /** Needed only where a transfer can be resumed. */
  fingerprint(): string;
  /** Like the fingerprint, but `chmod` leaves it alone. Absent for a stream. */
  version?(): string;
  /** Undefined for a stream. */
  fileSize: number | undefined;
  stamp?: Stamp;
  found: Survey;
  content(terms: Terms): Promise<Source>;
  close(): Promise<void>;
}

/** What a put sends. It is opened afresh for each attempt. */
export interface LocalSource {
  /** Set if a later run of the command could read the same thing. */
  path: string | undefined;
  open(request: SurveyRequest): Promise<Reading>;
}

/** The path is a real one. */
export function fileSource(host: Host, path: string, inTree?: InTree): LocalSource {
  let last: { facts: FileFacts; found: Survey } | undefined;
  return {
    path,
    async open(request) {
      if (inTree) await findLocal(host.disk, path, inTree);
      const file = await openSettled(host, path);
      const { facts } = file;
      try {
        if (!last || !isUnchanged(last.facts, facts))
          last = { facts, found: await survey(file, request) };
      } catch (error) {
        await file.close();
        throw error;
      }
      const { found } = last;
      return {
        fingerprint: () => fingerprintOf(facts),
        version: () => versionOf(facts),
        fileSize: file.size,
        stamp: stampOf(facts),
        found,
        content: (terms) => contentUnder(terms, file, found),
        close: () => file.close(),
      };
    },
  };
}

/** Only the unacknowledged part of a stream is kept, and all attempts share it. */
export function replayedStream(stream: AsyncIterable<Uint8Array | string>): LocalSource {
  const source = streamSource(stream);
  let begun: { form: string; replay: ReplaySource } | undefined;
  return {
    path: undefined,
    async open(request) {
      const found = await survey(source, request);
      return {
        fingerprint: () => STREAM,
        fileSize: undefined,
        found,
        async content(terms) {
          const form = JSON.stringify(terms.form);
          begun ??= {
            form,
            replay: new ReplaySource(await contentIn(terms.form, source, found, false)),
          };
          if (begun.form === form) return begun.replay;
          throw new NiftpError(
            'UNACCEPTABLE_TERMS',
            'the other end changed its terms, and the input cannot be read again',
          );
        },
        close: () => Promise.resolve(),
      };
    },
  };
}
