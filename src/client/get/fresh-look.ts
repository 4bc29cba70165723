/** A plain read of a file's beginning, for a partner that cannot say whether the file has changed. */
import { Writable } from 'node:stream';
import { Facility } from '../../attributes/edition.js';
import { Attribute, numberIn } from '../../attributes/table.js';
import { TransferControl } from '../../session/control.js';
import type { Heading } from '../../store/journal.js';
import { StreamSink } from '../../store/stream-sink.js';
import { agree } from '../agreement.js';
import type { Call } from '../call.js';
import { getOffer, type GetOrder } from './offer.js';

/** Whether the file at Q has the size and the beginning that it had. */
export async function looksTheSame(
  call: Call,
  order: GetOrder,
  heading: Heading,
): Promise<boolean> {
  const ours = await order.target.opening();
  const control = new TransferControl();
  const drain = new Writable({
    write(_chunk, _encoding, done): void {
      if (sink.written >= ours.length) control.quit();
      done();
    },
  });
  const sink: StreamSink = new StreamSink(drain, false, () => undefined);
  // Under another identifier and with no resumption, it leaves Q's note of the real transfer alone.
  const transferId = ((heading.transferId ?? 0) + 1 + (call.newTransferId() % 0xffff)) & 0xffff;
  const attempt = { id: '', transferId, without: Facility.resume };
  const offer = getOffer(call, { ...order, mode: 'read' }, { heading, mark: 0, held: 0 }, attempt);
  const { error, reply } = await call.exchange({
    offer,
    control,
    accept: (rpos) => Promise.resolve({ ...agree(call, offer, rpos), work: { sink } }),
  });
  if (error?.retryable && sink.written < ours.length) throw error;
  const kilobytes = numberIn(reply?.parameters ?? [], Attribute.fileSize);
  if (kilobytes && heading.kilobytes && kilobytes !== heading.kilobytes) return false;
  return Buffer.compare(ours, sink.opening.subarray(0, ours.length)) === 0;
}
