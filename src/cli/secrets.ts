import { NiftpError } from '../common/errors.js';
import { printable } from '../common/format.js';

/** Asks at the terminal, without echo. */
export async function askSecret(prompt: string): Promise<string> {
  const { createInterface } = await import('node:readline');
  const reader = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  process.stderr.write(printable(prompt));
  try {
    return await new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new NiftpError('INTERRUPTED', 'no password was given'));
      reader.once('line', resolve).once('SIGINT', giveUp).once('close', giveUp);
    });
  } finally {
    reader.close();
    process.stderr.write('\n');
  }
}
