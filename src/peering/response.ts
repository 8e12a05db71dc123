import type { Descent, ObjectHead } from '../cluster/transport/protocol.js';
import type { ObjectFacts, StoredObject } from '../store/object.js';
import type { Product, Production } from '../vod/fill/fill.js';

/** What a node sends back for one request of another. */
export interface Reply<Head> {
  head: Head;
  body?: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** Called when the body has been sent. */
  end?(): Promise<unknown>;
}

/** Registers what to do when the reply is over, sent whole or not. */
export type OnClose = (listener: () => void) => void;

export type Shipment = Reply<ObjectHead>;

/** Takes hold of a production for the node that is asking, at that node's priority and for as long as it waits. */
export type Hold = (production: Production) => void;

export const DECLINED: Shipment = { head: { outcome: 'declined' } };

/** Ends a production that this node leaves to the one that asked. */
export class Declined extends Error {}

type Placing = (making: ObjectFacts['making']) => Descent | undefined;

export function shipHeld(object: StoredObject, placing?: Placing): Shipment {
  const { making, body } = object;
  return {
    head: { outcome: 'sent', making, isHeld: true, descent: placing?.(making) },
    body: [body],
    end: async () => endOf(object),
  };
}

/** Resolves at the first fragment. */
export async function shipGrowing(production: Production, placing?: Placing): Promise<Shipment> {
  try {
    await production.begun();
  } catch (error) {
    return error instanceof Declined ? DECLINED : Promise.reject(error);
  }
  const { making } = production.manner;
  return {
    head: { outcome: 'sent', making, isHeld: false, descent: placing?.(making) },
    body: production.fragments(),
    end: () => production.whole.then(endOf),
  };
}

function endOf({ making, cost, isConcealed = false }: Product) {
  return { making, cost, isConcealed };
}
