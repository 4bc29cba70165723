import { bestEffort, NiftpError } from '../../common/errors.js';
import { serveCall, type IncomingCall } from '../../daemon/listen/call.js';
import type { Execute } from '../../daemon/jobs/handler.js';
import { JobRunner } from '../../daemon/jobs/runner.js';
import type { Site } from '../../daemon/site.js';
import { PostOffice } from '../../mail/post-office.js';
import type { Link } from '../../session/interfaces.js';
import { sleep } from '../../session/waiting.js';
import { readWhole, using } from '../../store/host.js';
import type { Machine, VirtualProcess } from '../machine.js';
import { openSite } from '../programs.js';
import type { Random } from '../random.js';
import type { VirtualLine } from '../virtual-line.js';
import type { Run } from './history.js';
import type { CrowdPlan } from './plan.js';

interface Daemon {
  host: VirtualProcess;
  site: Site;
  /** The daemon's ends of its calls. */
  links: Link[];
}

export const SERVED = '/served';
export const MAILDIRS = '/mail';
export const DOMAIN = 'uk.ac.example';

/** What the handler makes of a job. */
export const outputOf = (job: string): string => `ran ${job}`;

/** The daemons of a crowd, on one disk and behind one address. */
export class Daemons {
  readonly runs: Run[] = [];
  readonly #daemons: Daemon[] = [];

  constructor(
    readonly machine: Machine,
    private readonly plan: CrowdPlan,
    private readonly random: Random,
    /** With any, mail is served. */
    private readonly recipients: string[] = [],
  ) {
    machine.disk.plant(SERVED);
    for (const name of recipients) machine.disk.plant(`${MAILDIRS}/${name}`);
    for (const [name, content] of Object.entries(plan.files)) {
      if (content !== undefined) machine.disk.plant(`${SERVED}/${name}`, Buffer.from(content));
    }
    this.revive();
  }

  /** Starts those that are not running. */
  revive(): void {
    for (let index = 0; index < this.plan.daemons; index++) {
      if (!this.#daemons[index]?.host.isAlive) this.#daemons[index] = this.#start(index);
    }
  }

  killOne(): void {
    const { host, links } = this.random.pick(this.#daemons);
    host.isAlive = false;
    for (const link of links) link.destroy();
  }

  /** Connects a caller to whichever daemon the balancer picks. */
  answer(line: VirtualLine, call: IncomingCall): Link {
    const running = this.#daemons.filter(({ host }) => host.isAlive);
    if (running.length === 0) throw new NiftpError('CANNOT_CONNECT', 'no daemon is running');
    const { site, links } = this.random.pick(running);
    const [caller, called] = line.connect();
    links.push(called);
    void serveCall(site, called, call);
    return caller;
  }

  #start(index: number): Daemon {
    const mountPoint = `/volume-${index}/data`;
    const host = this.machine.startBeside(mountPoint);
    const site = openSite(host, mountPoint + SERVED, { markSpacing: this.plan.spacing });
    const post = {
      domains: [DOMAIN],
      delivery: mountPoint + MAILDIRS,
      size: Infinity,
      recipients: 9,
    };
    if (this.recipients.length > 0) site.post = new PostOffice(host, site.stateDirectory, post);
    void bestEffort(site.post?.finishAll());
    const handler = this.plan.hasHandler ? { command: ['handler'] } : undefined;
    const runner = new JobRunner(site, handler, {}, this.#handlerOn(host));
    site.onSpooled = runner.poke;
    site.unfinishedJobs = runner.unfinished;
    runner.poke();
    return { host, site, links: [] };
  }

  #handlerOn(host: VirtualProcess): Execute {
    return async (_, { input, output }) => {
      const job = String(await readWhole(host.disk, input));
      const isRepeat = this.runs.some((one) => one.job === job && !one.wasCutShort());
      let hasFailed = false;
      this.runs.push({ job, isRepeat, wasCutShort: () => hasFailed || !host.isAlive });
      await sleep(host.clock, this.random.pick([1, 500]));
      await using(host.disk.open(output, 'create'), async (file) => {
        await file.write(Buffer.from(outputOf(job)), 0);
        await file.flush();
      }).catch((error: unknown) => {
        hasFailed = true;
        throw error;
      });
      return { status: 0 };
    };
  }
}
