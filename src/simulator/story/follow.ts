import type { Side } from '../../attributes/extension.js';
import type { SenderContext } from '../../../statecharts/sender.js';
import type { TraceEvent } from '../../session/trace.js';
import type { Observer } from '../../session/witness.js';
import { brief, type Teller } from './teller.js';

/** Tells a story's teller what one end of one call does. */
export function follow(
  teller: Teller,
  side: Side,
  call: number,
  onTrace: (event: TraceEvent) => void,
): Required<Omit<Observer, 'capture'>> {
  const cross = (from: Side, label: string, bytes?: number): void =>
    from === side
      ? teller.send(side, call, label, bytes)
      : teller.receive(side, call, label, bytes);
  return {
    trace(event) {
      onTrace(event);
      if (event.kind === 'traffic' && !event.text.startsWith('data'))
        cross(event.from, brief(event.text));
      if (event.kind === 'link' && event.text === 'transport service reset')
        teller.seeReset(side, call);
    },
    onData: (from, bytes) => cross(from, 'data', bytes),
    onCell({ context, ...cell }) {
      const { lastSent: sent, lastAcknowledged: acknowledged, window } = context as SenderContext;
      teller.take(
        side,
        call,
        cell,
        cell.machine === 'sender' ? { sent, acknowledged, window } : undefined,
      );
    },
  };
}
