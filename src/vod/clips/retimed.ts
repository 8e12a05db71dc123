import { Readable } from 'node:stream';
import { Retimer } from '../../media/cmaf/retime.js';
import { contentHash } from '../../store/object.js';
import type { BufferedBody, StreamingBody } from '../body.js';

/** A segment in a clip's time. The cache keeps it once, in the title's. @param by In its timescale. */
export function retimed(content: BufferedBody | StreamingBody, by: number): BufferedBody | StreamingBody {
  if (by === 0) {
    return content;
  }
  const { cacheStatus } = content;
  if ('fragments' in content) {
    return { cacheStatus, fragments: retimeFragments(content.fragments, by) };
  }
  const {
    body,
    hash,
    key,
    isConcealed,
    savedBytes,
    parts = [{ key, hash, sizeBytes: body.length }],
  } = content;
  return {
    cacheStatus,
    body: Buffer.concat(new Retimer(by).push(body)),
    hash: contentHash(`${hash} ${by}`),
    isConcealed,
    savedBytes,
    parts,
    retimedBy: by,
  };
}

/** A range of such a segment. @param whole Its parts, from their start. */
export function retimedRange(whole: Readable, by: number, start: number, end: number): Readable {
  async function* slices(): AsyncGenerator<Buffer> {
    let offset = 0;
    for await (const chunk of retimeFragments(whole, by)) {
      yield chunk.subarray(Math.max(0, start - offset), end - offset);
      offset += chunk.length;
      if (offset >= end) {
        return;
      }
    }
  }
  return Readable.from(slices(), { objectMode: false }).once('close', () => whole.destroy());
}

async function* retimeFragments(fragments: AsyncIterable<Buffer>, by: number): AsyncGenerator<Buffer> {
  const retimer = new Retimer(by);
  for await (const chunk of fragments) {
    yield Buffer.concat(retimer.push(chunk));
  }
}
