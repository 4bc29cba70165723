import { Attribute } from '../../attributes/table.js';
import type { Queue } from '../../store/spool.js';
import { logIn } from '../access/log-in.js';
import { planGive, planLines } from '../give/plan.js';
import { nameOf, type Request } from '../request.js';
import type { Service } from '../service.js';
import { planTake } from '../take/plan.js';
import { cancelJob, jobLines } from './control.js';
import { deviceOf, jobSelection } from './selection.js';

/** Takes jobs and files to print into the spool, and gives jobs and their output from it. */
export const jobService: Service = {
  logIn,

  async take(request, partner) {
    const { site, identity, answer } = request;
    const plan = await planTake(request, partner, {
      directory: await site.spool.prepare(identity.user, queueToJoin(request)),
      mode: 'make',
      sizeLimit: site.limits.fileSize,
      nameFor: (earlier) => earlier ?? site.spool.newName(nameOf(answer)),
      hooksFor: () => ({}),
    });
    partner.tellJobName(plan.file);
    return plan;
  },

  give(request, partner) {
    if (request.said.type !== 'list jobs') return planGive(request, partner, jobSelection(request));
    const name = request.answer.given(Attribute.filename) ?? '';
    return planLines(request, partner, name, jobLines(request, name.replace(/\/$/, '')));
  },

  async operate(request) {
    return { done: { kind: await cancelJob(request, nameOf(request.answer) ?? '') } };
  },

  // A job has come, or one that was being taken may be free again.
  afterTransfer: (site) => site.onSpooled?.(),
};

function queueToJoin(request: Request): Queue {
  if (request.mode === 'take-job-input') return { kind: 'input' };
  const device = deviceOf(request);
  return { kind: request.site.handledDevices.includes(device) ? 'print' : 'output', device };
}
