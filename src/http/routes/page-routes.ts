import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { resolveClip } from '../../media/clip.js';
import { PRIORITY } from '../../media/protocol.js';
import { PROBLEMS, Problem } from '../../problem.js';
import { contentHash } from '../../store/object.js';
import { UNTRACED } from '../../trace.js';
import type { VodService } from '../../vod/service.js';
import { authorize, type Grant } from '../auth/authorize.js';
import type { Signer } from '../auth/signatures.js';
import { optionsWithin } from '../auth/within-limits.js';
import type { ClusterFacts } from '../cluster-facts.js';
import type { Compressor } from '../compressor.js';
import { chooseCoding } from '../content-coding.js';
import { closingOf, type Representation, sendRepresentation } from '../respond.js';
import { partsAfterPrefix } from '../url-path.js';
import { parseTitleOptions } from './media-options.js';

const WEB_FOLDER = new URL('../../web/', import.meta.url);
const CONTENT_TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};
/**
 * Nothing loads from another host, except a stream from the nodes that its playlist names. hls.js
 * plays through blob URLs, and makes text tracks from data URLs.
 */
function contentPolicy(mirrors: readonly string[] = []): string {
  // A policy cannot name an IPv6 address.
  const sources = mirrors
    .map((url) => new URL(url))
    .map(({ origin, protocol, host }) => (/^[a-z\d.:-]+$/.test(host) ? ` ${origin}` : ` ${protocol}`))
    .join('');
  return `default-src 'self'; img-src 'self' data:; connect-src 'self'${sources}; media-src 'self' blob: data:${sources}; worker-src blob:; base-uri 'none'; form-action 'self'`;
}

/** The console, the player and their files. None of them holds anything of the library. */
export function addPageRoutes(
  app: FastifyInstance,
  vod: VodService,
  signer: Signer,
  cluster: ClusterFacts,
  compressor: Compressor,
): void {
  const assets = new Map(
    readdirSync(WEB_FOLDER, { recursive: true, encoding: 'utf8' })
      .filter((name) => extname(name) in CONTENT_TYPES)
      .map((name) => name.replaceAll('\\', '/'))
      .map((name) => [name, load(name, new URL(name, WEB_FOLDER))]),
  );
  assets.set('hls.js', load('hls.js', createRequire(import.meta.url).resolve('hls.js/dist/hls.min.js')));
  // The player's controls bring style elements of their own. The build lists their hashes.
  const playerStyles = readFileSync(new URL('watch-styles.txt', WEB_FOLDER), 'utf8');
  const asset = (name: string) => {
    const found = assets.get(name);
    if (!found) {
      throw new Problem('not-found', 'There is no such asset.');
    }
    return found;
  };

  app.get('/', (_request, reply) => {
    reply.header('content-security-policy', `${contentPolicy()}; frame-ancestors 'none'`);
    return sendRepresentation(reply, asset('console.html'));
  });

  /** The title is probed only to hold a start against its length. */
  const check = async ({ path, tokenLimits }: Grant, { request, raw }: FastifyReply) => {
    const { clip } = optionsWithin(tokenLimits, parseTitleOptions(request.url));
    await vod.resolver.confirm(path);
    if (clip.startTicks) {
      const requester = { priority: PRIORITY.urgent, onClose: closingOf(raw), trace: UNTRACED };
      resolveClip((await vod.resolver.open(path, requester)).title, clip);
    }
  };

  app.get('/watch/*', async (request, reply) => {
    const parts = partsAfterPrefix(request.url);
    const problem = await refusal(async () => check(authorize(signer, reply, parts, 'title'), reply), reply);
    // Links are relative, so that a proxy can put Weir under a prefix.
    const page = asset('watch.html');
    const body = Buffer.from(page.body.toString().replaceAll('{root}/', '../'.repeat(parts.length)));
    reply.headers({
      'content-security-policy': `${contentPolicy(cluster.mirrorUrls())}; style-src 'self' ${playerStyles}`,
      'referrer-policy': 'no-referrer',
    });
    return problem
      ? reply.code(PROBLEMS[problem.kind].status).type(page.contentType).send(body)
      : sendRepresentation(reply, { ...page, body, hash: contentHash(body) });
  });

  app.get('/assets/*', async (request, reply) => {
    const name = partsAfterPrefix(request.url).join('/');
    const found = asset(name.endsWith('.html') ? '' : name);
    const coding = chooseCoding(request.headers, found.body.length);
    const compressed = coding && { ...(await compressor.compress(found, coding)), coding };
    return sendRepresentation(reply.header('vary', 'Accept-Encoding'), { ...found, ...compressed });
  });
}

/** A browser gets the page all the same, which then explains the problem. Other clients get it as JSON. */
async function refusal(check: () => Promise<unknown>, reply: FastifyReply): Promise<Problem | undefined> {
  try {
    await check();
    return undefined;
  } catch (error) {
    if (error instanceof Problem && reply.request.headers.accept?.includes('text/html')) {
      return error;
    }
    throw error;
  }
}

function load(name: string, file: URL | string): Representation {
  const body = readFileSync(file);
  const contentType = CONTENT_TYPES[extname(name)] ?? 'application/octet-stream';
  return { body, hash: contentHash(body), contentType, cacheControl: 'no-cache' };
}
