import { dirname } from 'node:path';
import { z } from 'zod';
import { codePage, formatVersion, positiveByteCount, readToml } from '../../settings/toml.js';
import { absolutePath } from '../../store/paths.js';
import type { Handler } from '../jobs/handler.js';
import { portsToListenOn, socketsToListenOn } from './listeners.js';
import type { ServeOptions } from './options.js';

const path = z.string().min(1);
const seconds = z.int().min(1).max(0xffff);

const oneOrMore = (value: unknown): unknown => (typeof value === 'string' ? [value] : value);

const listener = z
  .string()
  .refine(isListener, 'must be HOST:PORT, tls:HOST:PORT, unix:PATH or serial:DEVICE[:BAUD]');

const handlerKeys = {
  handler: z
    .array(z.string(), { error: 'must be a list: the program, then its arguments' })
    .refine(([program]) => program, 'must start with a program')
    .optional(),
  time_limit: z.number().positive().max(1_000_000).optional(),
};

const configFile = z.strictObject({
  format: formatVersion,
  listen: z.preprocess(oneOrMore, z.array(listener)).optional(),
  proxy_protocol: z.boolean().optional(),
  metrics: z.string().refine(isListener, 'must be HOST:PORT').optional(),
  write: z.boolean().optional(),
  users: path.optional(),
  anonymous: z.enum(['none', 'read', 'write']).optional(),
  state: path.optional(),
  code_page: codePage.optional(),
  tls: z.strictObject({ cert: path, key: path }).optional(),
  limits: z
    .strictObject({
      connections: z.int().min(1).optional(),
      connections_per_address: z.int().min(1).optional(),
      command_size: positiveByteCount
        .refine((size) => size >= 256, 'must be at least 256')
        .optional(),
      sft_time: z.number().positive().max(0xffff).optional(),
      timeout: seconds.optional(),
      file_size: positiveByteCount.optional(),
      partial_space: positiveByteCount.optional(),
      partial_days: z.number().positive().optional(),
      rate: positiveByteCount.optional(),
    })
    .default({}),
  accounts: z
    .record(
      z.string(),
      z.strictObject({
        password: z.string().min(1).optional(),
        users: z.array(z.string()).optional(),
        closed: z.boolean().optional(),
      }),
    )
    .optional(),
  file_passwords: z.record(z.string(), z.string().min(1)).optional(),
  jobs: z.strictObject(handlerKeys).optional(),
  mail: z
    .strictObject({
      domains: z.preprocess(
        oneOrMore,
        z.array(z.string().regex(/^[\w.-]+$/, 'must be a name such as example.ac.uk')).min(1),
      ),
      maildir: path.optional(),
      size: positiveByteCount.optional(),
      recipients: z.int().min(1).max(1000).optional(),
      ...handlerKeys,
    })
    .refine(({ maildir, handler }) => !maildir !== !handler, 'needs either maildir or handler')
    .optional(),
  devices: z
    .record(
      z.string().regex(/^[A-Z0-9_]{1,32}$/, 'must be a name in capitals and digits, such as LP'),
      z.strictObject(handlerKeys),
    )
    .optional(),
});

function isListener(text: string): boolean {
  try {
    socketsToListenOn({ listen: [text] });
    portsToListenOn({ listen: [text] });
    return true;
  } catch {
    return false;
  }
}

/** Reads a configuration file as options for `serve`. Its paths are relative to the file. */
export async function readConfig(file: string): Promise<ServeOptions> {
  const config = await readToml(file, configFile);
  const base = dirname(absolutePath(file));
  const near = (name: string): string => absolutePath(name, base);
  const handlerOf = ({
    handler,
    time_limit,
  }: z.infer<z.ZodObject<typeof handlerKeys>>): Handler | undefined => {
    const [program = '', ...rest] = handler ?? [];
    return (
      handler && {
        command: [program.includes('/') ? near(program) : program, ...rest],
        timeLimit: time_limit,
        directory: base,
      }
    );
  };
  const { limits, tls, mail } = config;
  return {
    listen: config.listen?.map((text) => text.replace(/(?<=^(?:proxy:)?unix:).+/s, near)),
    proxyProtocol: config.proxy_protocol,
    metrics: config.metrics,
    write: config.write,
    users: config.users && near(config.users),
    anonymous: config.anonymous,
    stateDirectory: config.state && near(config.state),
    codePage: config.code_page,
    tls: tls && { cert: near(tls.cert), key: near(tls.key) },
    limits: {
      connections: limits.connections,
      connectionsPerAddress: limits.connections_per_address,
      commandSize: limits.command_size,
      sftSeconds: limits.sft_time,
      timeoutSeconds: limits.timeout,
      fileSize: limits.file_size,
      partialSpace: limits.partial_space,
      partialDays: limits.partial_days,
    },
    limitRate: limits.rate,
    accounts: config.accounts,
    filePasswords: config.file_passwords,
    jobs: config.jobs && handlerOf(config.jobs),
    devices:
      config.devices &&
      Object.fromEntries(
        Object.entries(config.devices).map(([name, device]) => [name, handlerOf(device)]),
      ),
    mail: mail && {
      domains: mail.domains,
      maildir: mail.maildir && near(mail.maildir),
      handler: handlerOf(mail),
      size: mail.size,
      recipients: mail.recipients,
    },
    hide: [absolutePath(file)],
  };
}
