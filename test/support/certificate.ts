import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { scratch } from './files.js';

/** The paths of a new self-signed certificate and its key. */
export function certificate(name = 'IP:127.0.0.1', directory = scratch()) {
  const [cert, key] = [join(directory, 'cert.pem'), join(directory, 'key.pem')];
  const request = `req -x509 -nodes -days 1 -subj /CN=test -addext subjectAltName=${name}`;
  const curve = '-newkey ec -pkeyopt ec_paramgen_curve:P-256';
  execFileSync('openssl', [...`${request} ${curve}`.split(' '), '-out', cert, '-keyout', key], {
    stdio: 'ignore',
  });
  return { cert, key };
}
