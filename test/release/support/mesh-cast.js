import { PLAIN } from './release.js';
import { SIGNING_KEY, tokenFor } from './wire.js';

/**
 * The mesh whose traffic is frozen. `head` has the full cache folder, `fresh` an empty one, and
 * `boss` steers. The one link is so cheap that `fresh` makes nothing itself.
 */
const links = [{ from: 'fresh', to: 'head', delay: '0ms', bandwidth: '100Gbit' }];

export const CAST = {
  head: { name: 'head', role: 'store', links, 'signing-key': SIGNING_KEY },
  fresh: { name: 'fresh', role: 'store', links, 'signing-key': SIGNING_KEY },
  boss: { name: 'boss', role: 'controller', heartbeat: '100ms', 'signing-key': SIGNING_KEY },
};

export const PLAIN_TOKEN = tokenFor(PLAIN, 5_000_000_000);

/** A folder that the library does not have, so that purging it removes nothing. */
export const PURGED = 'gone';
