import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  CONTENT,
  DIRECTIONS,
  isMidway,
  lastAcknowledged,
  OLD,
  senderIn,
  SPACING,
  WINDOW,
} from '../client/journey.js';
import { start, startDaemon } from '../support/command.js';
import { eventually, startQ } from '../support/daemon.js';
import { scratch, tree } from '../support/files.js';
import { startProxy, type Verdict } from '../support/proxy.js';

/** Room for Level 0, and for the marks and headers of a small file. */
const onTheWire = (content: number) => content * (64 / 63) + 600;

describe.each(DIRECTIONS)('niftp %s', (direction) => {
  /** `strike` is called once, when the first connection is half way through the file. */
  async function setUp(strike: () => Verdict, isQKilled = false) {
    const source = join(scratch({ file: CONTENT }), 'file');
    const target = join(scratch({ file: OLD }), 'file');
    const served = dirname(direction === 'put' ? target : source);
    // A process is dear, so Q has its own only where it is to be killed.
    let daemon = isQKilled ? await startDaemon(served) : undefined;
    const inProcess = daemon ? undefined : await startQ({}, {}, served);
    const proxy = await startProxy(
      () => (daemon ?? inProcess)!.port,
      (crossing) => (crossing.call === 0 && isMidway(direction, crossing) ? strike() : 'pass'),
    );
    const url = `${proxy.url}file`;
    const places = direction === 'put' ? [source, url] : [url, target];
    const marks = ['--mark-spacing', `${SPACING}`, '--window', `${WINDOW}`];
    const command = (...more: string[]) =>
      start([direction, ...places, ...marks, ...more], { input: '' });

    async function expectResumed({ ended }: ReturnType<typeof command>) {
      const { status, stderr } = await ended;
      expect(stderr).toMatch(/^niftp: resuming file at \d/m);
      expect(status).toBe(0);
      expect(readFileSync(target).equals(CONTENT)).toBe(true);
      const acknowledged = lastAcknowledged(proxy.sent(direction === 'put' ? 'Q' : 'P', 0));
      expect(acknowledged).toBeGreaterThan(0);
      expect(proxy.calls()).toBe(2);
      expect(proxy.sent(senderIn(direction), 1).length).toBeLessThan(
        onTheWire(CONTENT.length - acknowledged * SPACING),
      );
      await eventually(() => expect(tree(dirname(target))).toEqual(['file']));
      expect(tree(process.env.XDG_STATE_HOME!).filter((name) => name !== 'niftp')).toEqual([]);
    }

    return {
      command,
      expectResumed,
      held: () => readFileSync(target, 'latin1'),
      killQ: () => daemon!.child.kill('SIGKILL'),
      restartQ: async () => (daemon = await daemon!.ended.then(() => startDaemon(served))),
    };
  }

  test('resumes after kill -9 of P, whose connection Q still thinks open', async () => {
    const { command, expectResumed, held } = await setUp(() => {
      first.child.kill('SIGKILL');
      return 'stall';
    });
    const first = command();
    expect((await first.ended).status).toBeNull();
    expect(held()).toBe(OLD);
    await expectResumed(command());
  });

  test('exits with 75 after kill -9 of Q, and resumes with a new Q', async () => {
    const { command, expectResumed, held, killQ, restartQ } = await setUp(() => {
      killQ();
      return 'cut';
    }, true);
    expect(await command('--retries', '0').ended).toMatchObject({
      status: 75,
      stderr: expect.stringContaining('run the same command again'),
    });
    expect(held()).toBe(OLD);
    await restartQ();
    await expectResumed(command());
  });

  test('reconnects by itself when the connection is cut', async () => {
    const { command, expectResumed } = await setUp(() => 'cut');
    const only = command();
    await expectResumed(only);
    expect(only.stderr()).toContain('trying again');
  });

  test('exits with 130 at Ctrl-C, and resumes', async () => {
    const { command, expectResumed, held } = await setUp(() => {
      first.child.kill('SIGINT');
      return 'stall';
    });
    const first = command();
    expect(await first.ended).toMatchObject({
      status: 130,
      stderr: expect.stringMatching(/^niftp: .*interrupted; run the same command again.*\n$/),
    });
    expect(held()).toBe(OLD);
    await expectResumed(command());
  });
});
