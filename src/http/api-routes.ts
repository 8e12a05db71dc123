import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { Origin } from '../origin/origin.js';
import { checkPath } from '../origin/path.js';
import { Problem } from '../problem.js';

const libraryQuery = z.object({ folder: z.string().default(''), cursor: z.string().optional() });

/** The console's API. Every route here needs the admin token, from loopback too. */
export function addApiRoutes(app: FastifyInstance, origin: Origin, adminToken: string): void {
  const expected = digest(adminToken);
  app.register(
    async (api) => {
      api.addHook('onRequest', async (request, reply) => {
        reply.header('cache-control', 'no-store');
        const token = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
        if (!timingSafeEqual(digest(token), expected)) {
          reply.header('www-authenticate', 'Bearer realm="Weir"');
          throw new Problem('unauthorized', 'Send the admin token as "Authorization: Bearer <token>".');
        }
      });

      api.get('/library', (request) => {
        const query = libraryQuery.safeParse(request.query);
        if (!query.success) {
          throw new Problem('bad-request', 'Give folder and cursor at most once each.');
        }
        const { folder, cursor } = query.data;
        return origin.list(folder === '' ? '' : checkPath(folder.split('/')), cursor);
      });
    },
    { prefix: '/api' },
  );
}

/** Comparing digests takes the same time whatever the token's length. */
function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
