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
  const { body, hash, isConcealed, savedBytes } = content;
  return {
    cacheStatus,
    body: Buffer.concat(new Retimer(by).push(body)),
    hash: contentHash(`${hash} ${by}`),
    isConcealed,
    savedBytes,
    isOwn: true,
  };
}

async function* retimeFragments(fragments: AsyncIterable<Buffer>, by: number): AsyncGenerator<Buffer> {
  const retimer = new Retimer(by);
  for await (const chunk of fragments) {
    yield Buffer.concat(retimer.push(chunk));
  }
}
