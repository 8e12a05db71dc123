import type { FastifyInstance, FastifyReply } from 'fastify';
import type { ApiDeps } from '../../admin/api/operation.js';
import { ALIGNED_PLAYLIST } from '../../media/aligned-segments.js';
import { parseFolder } from '../../media/clip.js';
import { segmentContentType } from '../../media/codecs/rendition-ids.js';
import { I_FRAME_PLAYLIST } from '../../media/i-frames.js';
import { CHAPTERS_FILE } from '../../media/manifest/chapters.js';
import { PERIOD_TEXT_FILE } from '../../media/manifest/period-text.js';
import { DOWNLOAD_FILES } from '../../media/mp4/contents.js';
import type { PreviewFormat } from '../../media/preview.js';
import { WHOLE_TEXT_FILE } from '../../media/renditions.js';
import { encodePath } from '../../origin/path.js';
import { Problem } from '../../problem.js';
import type { BufferedBody, StreamingBody } from '../../vod/body.js';
import type { ResolvedRendition } from '../../vod/fast-hits.js';
import { streamAgain } from '../../vod/joined-range.js';
import { isSpriteFolder } from '../../vod/manifests.js';
import type { Client } from '../../vod/playback.js';
import type { FolderFiles } from '../../vod/rendition-files.js';
import type { FoldersOf, TitleOptions } from '../../vod/title-files.js';
import type { RenditionAddress } from '../../vod/title-resolver.js';
import { authorize, FOR_EVER, type Grant, signedPrefix, tokenOf } from '../auth/authorize.js';
import { type CdnWindow, folderUnder } from '../auth/cdn-window.js';
import type { Signer, Target } from '../auth/signatures.js';
import { checkFolder, optionsWithin } from '../auth/within-limits.js';
import { reportCacheStatus } from '../cache-status-header.js';
import { networkOf, viewerOf } from '../cmcd.js';
import { Compressor } from '../compressor.js';
import { isUnconditional, partAsked } from '../conditions.js';
import { chooseCoding, isCompressible } from '../content-coding.js';
import type { FastPath } from '../fast-path/fast-path.js';
import type { SendBufferPool } from '../fast-path/send-buffers.js';
import { bodyStream, closingOf, type OnBreak, sendRepresentation } from '../respond.js';
import { traceOf } from '../tracing.js';
import { clientAddressOf } from '../trusted-proxies.js';
import { numberedFile, partsAfterPrefix } from '../url-path.js';
import { DownloadResponses } from './download-responses.js';
import {
  parsePosterOptions,
  parsePreviewOptions,
  parseSegmentation,
  parseTitleOptions,
} from './media-options.js';
import { NEXT_FILE, type NextFiles } from './next-file.js';

type ExtensionOf<File> = File extends `${string}.${infer Extension}` ? Extension : never;

const CONTENT_TYPES: Record<string, string> = {
  m3u8: 'application/vnd.apple.mpegurl',
  mpd: 'application/dash+xml',
  vtt: 'text/vtt; charset=utf-8',
  jpg: 'image/jpeg',
  webp: 'image/webp',
  gif: 'image/gif',
  json: 'application/json',
} satisfies Record<ExtensionOf<(typeof TITLE_FILES)[number]>, string>;
/** A segment that is still being made may yet turn out concealed. This is long enough for a CDN to collapse a burst. */
const UNTIL_KNOWN_WHOLE = 'public, max-age=60';
/** A URL of its own, so that no cache in front makes a viewer of the segment wait behind it. */
const PREFETCH_FILE = /^prefetch-(0|[1-9]\d{0,8})$/;
const TITLE_FILES = [
  'master.m3u8',
  'manifest.mpd',
  'thumbnails.vtt',
  'poster.jpg',
  'preview.webp',
  'preview.gif',
  'info.json',
] as const;
/** All that are under `/v/<path>/`, and not under an asset version. */
const STABLE_FILES = [...TITLE_FILES, ...DOWNLOAD_FILES, NEXT_FILE] as const;
type StableFile = (typeof STABLE_FILES)[number];
/** Those that are known to keep to a token's limits. A token with limits opens no other. */
const WITHIN_LIMITS = new Set<StableFile>([
  'master.m3u8',
  'manifest.mpd',
  'thumbnails.vtt',
  'poster.jpg',
  'preview.webp',
  'preview.gif',
  'info.json',
  'video.mp4',
  'audio.m4a',
  NEXT_FILE,
]);

type FetchOfTitle = (
  path: string,
  options: TitleOptions,
  reply: FastifyReply,
  grant: Grant,
) => Promise<BufferedBody | StreamingBody>;

type FetchOfRendition = (
  address: RenditionAddress,
  reply: FastifyReply,
  onResolved?: (resolved: ResolvedRendition) => void,
) => Promise<BufferedBody | StreamingBody>;

type MediaDeps = Pick<ApiDeps, 'vod' | 'store' | 'signer' | 'metrics' | 'cluster'> & {
  cdnWindow: CdnWindow | undefined;
  fastPath: FastPath;
  nextFiles: NextFiles;
  sendBuffers: SendBufferPool;
};

/** `/v/<path>/<file>`, and `/v/<path>/<asset version>/<rendition>/<file>` behind it. */
export function addMediaRoutes(
  app: FastifyInstance,
  { vod, store, signer, metrics, cluster, cdnWindow, fastPath, nextFiles, sendBuffers }: MediaDeps,
  onBreak: OnBreak,
): void {
  const clientOf = (reply: FastifyReply) => clientWith(signer, reply);
  const foldersOf =
    ({ path, tokenLimits }: Grant, reply: FastifyReply): FoldersOf =>
    (title) => {
      const shared = cdnWindow?.tokenFor(path, title, tokenLimits);
      const route = `${signedPrefix(signer, shared ?? tokenOf(reply))}/v/${encodePath(path)}/`;
      const mirrors = cluster.mirrorsFor(path).map((url) => url + route);
      return { base: shared ? folderUnder(shared, path) : '', mirrors };
    };
  const optionsOf = (reply: FastifyReply, grant: Grant): TitleOptions =>
    optionsWithin(grant.tokenLimits, parseTitleOptions(reply.request.url));
  const manifest =
    (format: 'hls' | 'dash'): FetchOfTitle =>
    (path, options, reply, grant) =>
      vod.titleFiles.manifest(path, format, clientOf(reply), {
        ...options,
        foldersOf: foldersOf(grant, reply),
        segmentation: parseSegmentation(reply.request.url),
      });
  const preview =
    (format: PreviewFormat): FetchOfTitle =>
    (path, options, reply) =>
      vod.titleFiles.preview(path, parsePreviewOptions(reply.request.url, format), options, clientOf(reply));
  const titleFiles: Record<(typeof TITLE_FILES)[number], FetchOfTitle> = {
    'master.m3u8': manifest('hls'),
    'manifest.mpd': manifest('dash'),
    'preview.webp': preview('webp'),
    'preview.gif': preview('gif'),
    'info.json': (path, options, reply) => vod.titleFiles.info(path, options, clientOf(reply)),
    'thumbnails.vtt': (path, options, reply, grant) =>
      vod.titleFiles.thumbnails(path, options, clientOf(reply), foldersOf(grant, reply)),
    'poster.jpg': (path, options, reply) =>
      vod.titleFiles.poster(path, parsePosterOptions(reply.request.url), options, clientOf(reply)),
  };
  const filesOf = ({ clip }: RenditionAddress): FolderFiles => (clip ? vod.clipFiles : vod.renditionFiles);
  const renditionFiles = new Map<string, FetchOfRendition>([
    ['index.m3u8', (address, reply) => filesOf(address).playlist(address, clientOf(reply))],
    [ALIGNED_PLAYLIST, (address, reply) => filesOf(address).alignedPlaylist(address, clientOf(reply))],
    [I_FRAME_PLAYLIST, (address, reply) => filesOf(address).iFramePlaylist(address, clientOf(reply))],
    ['init.mp4', (address, reply) => filesOf(address).init(address, clientOf(reply))],
    [PERIOD_TEXT_FILE, (address, reply) => filesOf(address).periodText(address, clientOf(reply))],
    [CHAPTERS_FILE, (address, reply) => filesOf(address).chapters(address, clientOf(reply))],
    [WHOLE_TEXT_FILE, (address, reply) => filesOf(address).wholeText(address, clientOf(reply))],
  ]);
  const numbered = (file: string, renditionId: string): FetchOfRendition | undefined => {
    const [prefix = ''] = /^(aligned|iframe)-(?=\d+\.m4s$)/.exec(file) ?? [];
    const { index, extension } = numberedFile(file.slice(prefix.length)) ?? {};
    if (index === undefined || (extension === 'jpg') !== isSpriteFolder(renditionId)) {
      return undefined;
    }
    if (prefix === 'aligned-') {
      return (address, reply) =>
        filesOf(address).alignedSegment(address, index, clientOf(reply), !sendBuffers.isFull);
    }
    if (prefix === 'iframe-') {
      return (address, reply) => filesOf(address).iFrame(address, index, clientOf(reply));
    }
    return extension === 'jpg'
      ? (address, reply) => filesOf(address).sprite(address, index, clientOf(reply))
      : (address, reply, onResolved) =>
          filesOf(address).segment(address, index, extension === 'vtt', clientOf(reply), onResolved);
  };
  const compressor = new Compressor(metrics);
  const downloads = new DownloadResponses(vod.downloads, metrics, onBreak);
  const send = (
    reply: FastifyReply,
    content: BufferedBody | StreamingBody,
    contentType: string,
    usual: string,
    { limit }: Grant,
  ) => {
    const cacheControl = limit(cacheControlOf(content, usual));
    reportCacheStatus(reply, metrics, content.cacheStatus);
    const isText = isCompressible(contentType);
    if (isText) {
      reply.header('vary', 'Accept-Encoding');
    }
    if ('fragments' in content) {
      return reply
        .type(contentType)
        .header('cache-control', cacheControl)
        .send(bodyStream(content.fragments, reply, onBreak));
    }
    const { body, hash, key, parts, cacheStatus } = content;
    const coding = isText && chooseCoding(reply.request.headers, body.length);
    if (coding) {
      return compressor
        .compress(content, coding)
        .then((compressed) =>
          sendRepresentation(reply, { ...compressed, coding, contentType, cacheControl }),
        );
    }
    const isFromDisk = key !== undefined && cacheStatus.detail === 'disk';
    // Any other body is shared with the memory tier or with other requests.
    const isOwn = (isFromDisk || parts !== undefined) && reply.request.method === 'GET';
    const readAgain = (start: number, end: number) => streamAgain(store, content, start, end);
    const streamOf = isOwn && sendBuffers.isFull ? readAgain : undefined;
    const onHeld = isOwn ? () => sendBuffers.hold(reply.raw, body) : undefined;
    sendRepresentation(reply, { body, hash, contentType, cacheControl }, streamOf, onHeld);
    if (content.savedBytes && reply.request.method === 'GET' && reply.statusCode !== 304) {
      const share = Number(reply.getHeader('content-length')) / body.length;
      metrics.totals.refineSavedBytes += Math.round(share * content.savedBytes);
    }
    return reply;
  };

  app.get('/v/*', async (request, reply) => {
    const parts = partsAfterPrefix(request.url);
    const file = parts.pop() ?? '';
    const contentType = CONTENT_TYPES[file.slice(file.lastIndexOf('.') + 1)];
    const ofTitle = TITLE_FILES.find((name) => name === file);
    if (ofTitle && contentType) {
      const grant = authorize(signer, reply, parts, targetOf(ofTitle));
      const content = await titleFiles[ofTitle](grant.path, optionsOf(reply, grant), reply, grant);
      return send(reply, content, contentType, 'no-cache', grant);
    }
    if (file === NEXT_FILE) {
      return nextFiles.send(reply, authorize(signer, reply, parts, targetOf(file)));
    }
    const download = DOWNLOAD_FILES.find((name) => name === file);
    if (download) {
      const grant = authorize(signer, reply, parts, targetOf(download));
      const options = optionsOf(reply, grant);
      return downloads.send(reply, { file: download, grant, options, client: clientOf(reply) });
    }
    const [folder = '', renditionId = ''] = parts.splice(-2);
    const { editionId, clip } = parseFolder(folder);
    const [, prefetched] = PREFETCH_FILE.exec(file) ?? [];
    const ofRendition = renditionFiles.get(file) ?? numbered(file, renditionId);
    if (!ofRendition && !prefetched) {
      throw new Problem('not-found', 'A stream begins at /v/<path>/master.m3u8 or /v/<path>/manifest.mpd.');
    }
    const grant = authorize(signer, reply, parts, 'rendition');
    const { path, tokenLimits } = grant;
    const address = { path, editionId, renditionId, clip };
    if (tokenLimits) {
      await checkFolder(tokenLimits, address, vod, clientOf(reply));
    }
    if (!ofRendition) {
      await filesOf(address).prefetch(address, Number(prefetched), clientOf(reply));
      return reply.code(204).header('cache-control', 'no-store').send();
    }
    const type = contentType ?? segmentContentType(renditionId);
    // A subtitle file beside the video may change on its own.
    const cacheControl = file === WHOLE_TEXT_FILE || file === PERIOD_TEXT_FILE ? 'no-cache' : FOR_EVER;
    const onResolved = (resolved: ResolvedRendition) => fastPath.learn(request.url, path, resolved, type);
    return send(reply, await ofRendition(address, reply, onResolved), type, cacheControl, grant);
  });
}

function cacheControlOf(content: BufferedBody | StreamingBody, usual: string): string {
  if ('fragments' in content) {
    return usual === FOR_EVER ? UNTIL_KNOWN_WHOLE : usual;
  }
  return content.isConcealed ? 'no-store' : usual;
}

/** The title's own parts, from all those after `/v/`, and what of the title they name. */
export function titlePartsOf(parts: readonly string[]): { parts: string[]; target: Target } {
  const file = STABLE_FILES.find((name) => name === parts.at(-1));
  return file
    ? { parts: parts.slice(0, -1), target: targetOf(file) }
    : { parts: parts.slice(0, -3), target: 'rendition' };
}

function targetOf(file: StableFile): Target {
  return WITHIN_LIMITS.has(file) ? 'title' : 'path';
}

function clientWith(signer: Signer, reply: FastifyReply): Client {
  const { request, raw } = reply;
  const isGet = request.method === 'GET';
  const viewer = viewerOf(request.raw, signer.cohortOf(tokenOf(reply)));
  return {
    viewer: isGet ? viewer : undefined,
    reading: { reader: viewer.name, part: partAsked(request.method, request.headers) },
    address: networkOf(clientAddressOf(request.raw)),
    // HTTP/1.0 has no chunks, so a proxy could take a response that broke off for a whole one.
    acceptsFragments: isGet && isUnconditional(request.headers) && request.raw.httpVersion !== '1.0',
    onClose: closingOf(raw),
    trace: traceOf(reply),
  };
}
