import type { FastifyInstance, FastifyReply } from 'fastify';
import { checkPath } from '../../origin/path.js';
import { isSafe } from '../../origin/remote/client.js';
import { Problem } from '../../problem.js';
import { originForm, signedPrefix, tokenOf } from '../auth/authorize.js';
import type { Signer } from '../auth/signatures.js';
import type { ClusterFacts } from '../cluster-facts.js';
import { partsAfterPrefix } from '../url-path.js';
import { titlePartsOf } from './media-routes.js';

const TARGET = /^(?:\/s\/([^/?]*))?(\/(v|raw|watch)\/.*)$/s;

/** `/go/<rest>`: to `/<rest>` on the store that should serve it. A node that is no store treats all media so. */
export function addGoRoutes(app: FastifyInstance, cluster: ClusterFacts, signer: Signer): void {
  const redirect = async (reply: FastifyReply, target: string) => {
    const [, token = tokenOf(reply), rest = '', route] = TARGET.exec(target) ?? [];
    if (route === undefined) {
      throw new Problem('not-found', '/go/ takes a route under /v/, /raw/ or /watch/.');
    }
    const parts = partsAfterPrefix(rest);
    const title = route === 'v' ? titlePartsOf(parts) : undefined;
    const path = checkPath(title?.parts ?? parts);
    signer.verify(token, path, route === 'watch' ? 'title' : title?.target);
    // A lone node leads to itself by a relative URL, which also works behind a proxy.
    const depth = (originForm(reply.request.originalUrl).split('?')[0] ?? '').split('/').length - 2;
    const base =
      (await cluster.direct({ path, token, isStream: route === 'v' })) ?? `.${'/..'.repeat(depth)}`;
    const status = isSafe(reply.request.method) ? 302 : 307;
    return reply
      .header('cache-control', 'no-store')
      .redirect(base + signedPrefix(signer, token) + rest, status);
  };
  app.get('/go/*', (request, reply) => redirect(reply, request.url.slice('/go'.length)));
  if (!cluster.isStore) {
    app.addHook('preHandler', async (request, reply) =>
      request.method !== 'OPTIONS' && TARGET.test(request.routeOptions.url ?? '')
        ? redirect(reply, request.url)
        : undefined,
    );
  }
}
