import type { ObjectHead, PlacementDecision } from '../cluster/transport/protocol.js';
import type { ObjectFacts, StoredObject } from '../store/object.js';
import type { Fill, FillResult } from '../vod/fill/fill.js';

/** What a node sends back for one request of another. */
export interface PeerResponse<Head> {
  head: Head;
  body?: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** Called when the body has been sent. */
  end?(): Promise<unknown>;
}

/** Registers what to do when the reply is over, sent whole or not. */
export type OnClose = (listener: () => void) => void;

export type ObjectResponse = PeerResponse<ObjectHead>;

/** Retains a fill for the node that is asking, at that node's priority and for as long as it waits. */
export type Retain = (fill: Fill) => void;

export const DECLINED: ObjectResponse = { head: { outcome: 'declined' } };

/** Ends a fill that this node leaves to the one that asked. */
export class Declined extends Error {}

type Placing = (making: ObjectFacts['making']) => PlacementDecision | undefined;

export function respondFromCache(object: StoredObject, placing?: Placing): ObjectResponse {
  const { making, body } = object;
  return {
    head: { outcome: 'sent', making, isHeld: true, descent: placing?.(making) },
    body: [body],
    end: async () => endOf(object),
  };
}

/** Resolves at the first fragment. */
export async function respondFromFill(fill: Fill, placing?: Placing): Promise<ObjectResponse> {
  try {
    await fill.begun();
  } catch (error) {
    return error instanceof Declined ? DECLINED : Promise.reject(error);
  }
  const { making } = fill.info;
  return {
    head: { outcome: 'sent', making, isHeld: false, descent: placing?.(making) },
    body: fill.fragments(),
    end: () => fill.result.then(endOf),
  };
}

function endOf({ making, cost, isConcealed = false, refinement }: FillResult) {
  return { making, cost, isConcealed, refinement };
}
