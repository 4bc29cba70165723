import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { stringify } from 'smol-toml';
import { z } from 'zod';
import { LAYOUT_NAMES } from '../attributes/edition.js';
import { WRITE_MODES } from '../attributes/modes.js';
import { checkOptions } from '../client/options/check.js';
import { FACILITY_NAMES, type TransferOptions } from '../client/options/types.js';
import { NiftpError, toNiftpError } from '../common/errors.js';
import { CODES, PARITIES } from '../content/form.js';
import {
  byteCount,
  checkTable,
  codePage,
  FORMAT,
  formatVersion,
  positiveByteCount,
  readToml,
} from '../settings/toml.js';
import { absolutePath } from '../store/paths.js';

export const FAULT_KINDS = [
  'reset',
  'disconnect',
  'crash',
  'lost-data',
  'hold',
  'full-disk',
  'silence',
  'change',
  'noise',
] as const;
const READ_MODES = ['read', 'read-and-remove', 'destructive-read'] as const;

const LARGEST_FILE = 512 * 1024 * 1024;

const seconds = z.number().min(0).max(1_000_000);

const fault = z
  .strictObject({
    kind: z.enum(FAULT_KINDS),
    at_time: seconds.optional(),
    at_byte: byteCount.optional(),
    at_mark: z.int().min(1).optional(),
    duration: seconds.default(5),
    end: z.enum(['P', 'Q']).optional(),
  })
  .superRefine((given, context) => {
    if (
      [given.at_time, given.at_byte, given.at_mark].filter((at) => at !== undefined).length !== 1
    ) {
      context.addIssue({
        code: 'custom',
        input: given,
        message: 'needs exactly one of at_time, at_byte and at_mark',
      });
    }
    if (given.kind === 'crash' && !given.end) {
      context.addIssue({
        code: 'custom',
        input: given,
        path: ['end'],
        message: 'must say which end crashes: "P" or "Q"',
      });
    }
  });

const scenarioFile = z
  .strictObject({
    format: formatVersion,
    title: z.string().default(''),
    story: z.string().optional(),
    seed: z.int().min(0).optional(),
    edition: z.literal([1977, 1980]).default(1977),
    direction: z.enum(['put', 'get']).default('put'),
    mode: z.enum([...WRITE_MODES, ...READ_MODES]).optional(),
    facilities: z.array(z.enum(FACILITY_NAMES)).optional(),
    window: z.int().min(1).max(255).optional(),
    mark_spacing: positiveByteCount.optional(),
    acknowledgement_lag: z.int().min(0).max(254).default(0),
    timeout: z.int().min(1).max(3600).default(60),
    retries: z.int().min(0).max(1000).default(3),
    extensions: z.boolean().default(true),
    verify: z.boolean().default(false),
    file: z.strictObject({
      size: byteCount.refine((size) => size <= LARGEST_FILE, 'must be at most "512M"').optional(),
      path: z.string().optional(),
      content: z.enum(['random', 'runs', 'text', 'unicode']).default('random'),
      line_length: z.int().min(1).default(80),
      stream: z.boolean().default(false),
      code: z.enum(CODES).optional(),
      code_page: codePage.optional(),
      parity: z.enum(PARITIES).optional(),
      layout: z.enum(LAYOUT_NAMES).optional(),
      word_size: z.int().min(1).max(255).optional(),
      aligned: z.boolean().optional(),
      record_size: z.int().min(1).max(0xffff).optional(),
    }),
    line: z
      .strictObject({
        speed: z.number().min(50).default(9600),
        delay: seconds.default(0.05),
        error_rate: z.number().min(0).max(0.05).default(0),
        layer: z.enum(['bare', 'checked', 'noisy']).optional(),
        compress: z.boolean().default(false),
      })
      .prefault({}),
    disk: z.strictObject({ flush: seconds.default(0.02) }).prefault({}),
    faults: z.array(fault).default([]),
  })
  .superRefine((given, context) => {
    const complain = (path: string[], message: string): void =>
      context.addIssue({ code: 'custom', input: given, path, message });
    const { file, mode, direction } = given;
    if ((file.size === undefined) === (file.path === undefined))
      complain(['file'], 'needs either size or path');
    if (mode && READ_MODES.some((one) => one === mode) !== (direction === 'get')) {
      complain(['mode'], `cannot go with direction = "${direction}"`);
    }
    if (file.stream && direction === 'get') complain(['file', 'stream'], 'needs direction = "put"');
    if (given.edition === 1980 && given.mark_spacing)
      complain(['mark_spacing'], 'is fixed at 2,048 in the 1980 edition');
    if (given.line.compress && given.line.layer === 'bare')
      complain(['line', 'compress'], 'cannot go with layer = "bare"');
    if (given.verify && !given.extensions) complain(['verify'], 'needs extensions = true');
  });

/** docs/simulator.md describes each key. */
export type Scenario = z.output<typeof scenarioFile> & { content?: Buffer };
export type ScenarioInput = z.input<typeof scenarioFile>;
export type Fault = Scenario['faults'][number];

/** Fills in the defaults of a scenario made in code. */
export function makeScenario(given: ScenarioInput): Scenario {
  return checkTable(given, scenarioFile);
}

/** The text of a file that gives the same run. */
export function writeScenario(scenario: Scenario): string {
  return `${stringify(JSON.parse(JSON.stringify({ format: FORMAT, ...scenario }))).trimEnd()}\n`;
}

export async function readScenario(path: string): Promise<Scenario> {
  return prepareScenario(await readToml(path, scenarioFile), path, dirname(path));
}

/** Checks that the settings go together, and reads any real file. `origin` names the scenario in an error. */
export async function prepareScenario(
  scenario: Scenario,
  origin: string,
  directory: string,
): Promise<Scenario> {
  const complaint = (key: string, cause: unknown): NiftpError =>
    new NiftpError(
      'USAGE',
      `${origin}: ${key}: ${toNiftpError(cause).message.replace(/--(\w+)-?(\w*)/g, (_, a: string, b: string) => (b ? `${a}_${b}` : a))}`,
      { cause },
    );
  try {
    checkOptions(transferOptions(scenario));
  } catch (cause) {
    throw complaint('file', cause);
  }
  if (scenario.file.path === undefined) return scenario;
  const content = await readFile(absolutePath(scenario.file.path, absolutePath(directory))).catch(
    (cause: unknown) => {
      throw complaint('file.path', cause);
    },
  );
  return { ...scenario, content };
}

/** A story of the specification's own is told without the line layer, unless it needs it. */
export function layerOf({ line, faults }: Scenario): 'bare' | 'checked' | 'noisy' {
  const hasNoise = line.error_rate > 0 || faults.some(({ kind }) => kind === 'noise');
  return line.layer ?? (hasNoise || line.compress ? 'checked' : 'bare');
}

/** What the user of a scenario would have typed. */
export function transferOptions(scenario: Scenario): TransferOptions {
  const { edition, facilities, window, timeout, retries, verify, file } = scenario;
  const isText = file.content === 'text' || file.content === 'unicode';
  return {
    edition,
    facilities,
    window,
    timeout,
    retries,
    verify,
    compress: scenario.line.compress,
    markSpacing: scenario.mark_spacing,
    specialOptions: scenario.extensions ? undefined : '',
    text: isText && !file.code,
    code: file.code,
    codePage: file.code_page,
    parity: file.parity,
    layout: file.layout,
    wordSize: file.word_size,
    aligned: file.aligned,
    recordSize: file.record_size,
  };
}
