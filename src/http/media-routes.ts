import { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Edge, Growing, RenditionAddress, Whole } from '../edge/edge.js';
import type { Served } from '../edge/served.js';
import { checkPath } from '../origin/path.js';
import { Problem } from '../problem.js';
import { isUnconditional } from './conditions.js';
import type { Metrics } from './metrics.js';
import { sendRepresentation } from './respond.js';
import { partsAfterPrefix } from './url-path.js';

const PLAYLIST_TYPE = 'application/vnd.apple.mpegurl';
/** Everything under an edition is fixed, because the edition names the file's version and the recipe. */
const FOR_EVER = 'public, max-age=31536000, immutable';
const SEGMENT_NAME = /^(0|[1-9]\d{0,8})\.m4s$/;

/** `/v/<path>/master.m3u8`, and `/v/<path>/<edition>/<rendition>/<file>` behind it. */
export function addMediaRoutes(app: FastifyInstance, edge: Edge, metrics: Metrics): void {
  const send = (reply: FastifyReply, content: Whole | Growing, contentType: string, cacheControl: string) => {
    metrics.countResponse(content.served);
    reply.header('cache-status', cacheStatus(content.served));
    return 'body' in content
      ? sendRepresentation(reply, { body: content.body, hash: content.hash, contentType, cacheControl })
      : reply.type(contentType).header('cache-control', cacheControl).send(Readable.from(content.fragments));
  };

  app.get('/v/*', async (request, reply) => {
    const parts = partsAfterPrefix(request.url);
    const file = parts.pop() ?? '';
    if (file === 'master.m3u8') {
      return send(reply, await edge.master(checkPath(parts)), PLAYLIST_TYPE, 'no-cache');
    }
    const index = SEGMENT_NAME.exec(file)?.[1];
    if (index === undefined && file !== 'index.m3u8' && file !== 'init.mp4') {
      throw new Problem('not-found', 'A stream begins at /v/<path>/master.m3u8.');
    }
    const [editionId = '', renditionId = ''] = parts.splice(-2);
    const address = { path: checkPath(parts), editionId, renditionId };
    if (file === 'index.m3u8') {
      return send(reply, await edge.playlist(address), PLAYLIST_TYPE, FOR_EVER);
    }
    const content =
      index === undefined ? await edge.init(address) : await segment(edge, reply, address, Number(index));
    return send(reply, content, /^a\d/.test(renditionId) ? 'audio/mp4' : 'video/mp4', FOR_EVER);
  });
}

function segment(edge: Edge, { request, raw }: FastifyReply, address: RenditionAddress, index: number) {
  const isGet = request.method === 'GET';
  return edge.segment({
    ...address,
    index,
    viewer: isGet ? `${request.ip} ${request.headers['user-agent']?.slice(0, 256)}` : undefined,
    // HTTP/1.0 has no chunks, so a proxy could take a response that broke off for a whole one.
    acceptsFragments: isGet && isUnconditional(request.headers) && request.raw.httpVersion !== '1.0',
    onClose(listener) {
      if (raw.destroyed) {
        listener(false);
      } else {
        raw.once('close', () => listener(raw.writableFinished));
      }
    },
  });
}

/** RFC 9211. */
function cacheStatus(served: Served): string {
  const outcome = served.hit ? 'hit' : `fwd=uri-miss${served.collapsed ? '; collapsed' : ''}`;
  return `Weir; ${outcome}; detail=${served.detail}`;
}
