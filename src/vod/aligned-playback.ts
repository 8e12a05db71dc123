import type { CacheStatus } from '../store/cache-status.js';
import { contentHash } from '../store/object.js';
import type { BufferedBody, StreamingBody } from './body.js';
import type { Client } from './playback.js';

type Body = BufferedBody | StreamingBody;

/** Asks for one of the rung's own segments, as a request of its own would. */
export type PlayPart = (index: number, client: Client) => Promise<Body>;

interface Part {
  body: Promise<Body>;
  /** The client has it, or has left. */
  close(completed: boolean): void;
}

/**
 * Serves a run of a rung's segments as one. They are admitted, made and cached one by one. The response
 * begins with the first that has to be encoded, so that a refusal is still an error response.
 * @param mayBuffer False while memory is short. A cached run is then sent a segment at a time.
 */
export async function playRun(
  firstIndex: number,
  endIndex: number,
  playPart: PlayPart,
  client: Client,
  mayBuffer: boolean,
): Promise<Body> {
  const parts = new Map<number, Part>();
  let [hasLeft, isCommitted] = [false, false];
  client.onClose(() => {
    hasLeft = true;
    for (const part of parts.values()) {
      part.close(false);
    }
  });
  const begin = (index: number): Part => {
    const part = parts.get(index) ?? beginPart(index, playPart, { ...client, isCommitted });
    parts.set(index, part);
    if (hasLeft) {
      part.close(false);
    }
    return part;
  };
  const finish = (index: number) => {
    parts.get(index)?.close(true);
    parts.delete(index);
  };

  const buffered: BufferedBody[] = [];
  for (let index = firstIndex; index < endIndex; index++) {
    const body = await begin(index).body;
    if ('fragments' in body || (!mayBuffer && client.acceptsFragments)) {
      isCommitted = true;
      return { cacheStatus: statusOf([...buffered, body]), fragments: streamFrom(index) };
    }
    buffered.push(body);
    finish(index);
  }
  return {
    cacheStatus: statusOf(buffered),
    body: Buffer.concat(buffered.map(({ body }) => body)),
    hash: contentHash(buffered.map(({ hash }) => hash).join()),
    isConcealed: buffered.some(({ isConcealed }) => isConcealed),
    savedBytes: buffered.reduce((sum, { savedBytes = 0 }) => sum + savedBytes, 0),
    parts: buffered.map(({ key, hash, body }) => ({ key, hash, sizeBytes: body.length })),
  };

  async function* streamFrom(start: number): AsyncGenerator<Buffer> {
    yield* buffered.splice(0).map(({ body }) => body);
    for (let index = start; index < endIndex; index++) {
      const body = await begin(index).body;
      // The player waits for the whole run, so the next is as urgent, and is made beside this one.
      if ('fragments' in body && index + 1 < endIndex) {
        begin(index + 1);
      }
      yield* 'fragments' in body ? body.fragments : [body.body];
      finish(index);
    }
  }
}

function beginPart(index: number, playPart: PlayPart, client: Client): Part {
  const listeners: ((completed: boolean) => void)[] = [];
  let ending: boolean | undefined;
  const body = playPart(index, {
    ...client,
    onClose: (listener) => (ending === undefined ? void listeners.push(listener) : listener(ending)),
  });
  // One that is begun ahead may fail before anyone waits for it.
  body.catch(() => {});
  return {
    body,
    close(completed) {
      ending ??= completed;
      for (const listener of listeners.splice(0)) {
        listener(ending);
      }
    },
  };
}

/** That of the first miss, or else of the slowest tier. */
function statusOf(bodies: readonly Body[]): CacheStatus {
  const statuses = bodies.map(({ cacheStatus }) => cacheStatus);
  const slowest = statuses.find(({ hit }) => !hit) ?? statuses.find(({ detail }) => detail === 'disk');
  return slowest ?? { hit: true, detail: 'memory' };
}
