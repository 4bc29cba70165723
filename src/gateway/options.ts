import type { CallOptions } from '../index.js';

export interface Limits {
  sessions: number;
  sessionsPerAddress: number;
  /** Without a command, or without a byte on a data connection. */
  idleSeconds: number;
  /** To log in, and to make a data connection. */
  connectSeconds: number;
}

export const DEFAULT_LIMITS: Limits = {
  sessions: 100,
  sessionsPerAddress: 20,
  idleSeconds: 300,
  connectSeconds: 60,
};

export interface GatewayOptions {
  listen: { host: string; port: number }[];
  /** As PEM. */
  tls?: { cert: string | Buffer; key: string | Buffer } | undefined;
  requireTls?: boolean | undefined;
  passivePorts?: [first: number, last: number] | undefined;
  /** The IPv4 address that PASV names, where a router translates ours. */
  passiveAddress?: string | undefined;
  limits?: Partial<Limits>;
  /** How to reach the host. */
  call?: CallOptions;
  onLog?: (text: string) => void;
}
