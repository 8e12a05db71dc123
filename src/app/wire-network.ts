import type { Logger } from 'pino';
import type { Clock } from '../clock.js';
import { PeerClient } from '../cluster/transport/peer-client.js';
import { Secret } from '../cluster/transport/secret.js';
import type { Settings } from '../config/schema.js';
import type { PolicyState } from '../policy/policies.js';
import { SetupError } from '../problem.js';
import type { LocalNode } from './identity.js';
import type { Membership } from './wire-membership.js';

export interface NetworkDeps extends LocalNode, Pick<PolicyState, 'demand' | 'weights'> {
  clock: Clock;
  log: Logger;
}

/** How a node talks to others. Nothing is sent until `Cluster.start`. */
export interface Network {
  secret: Secret;
  client: PeerClient;
  /** Set in a mesh. */
  membership: Membership | undefined;
}

export function checkClusterSettings(settings: Settings): void {
  const flag = (['parent', 'nats'] as const).find((name) => settings[name].length > 0);
  if (flag && settings['cluster-secret'] === undefined) {
    throw new SetupError(`--${flag} needs --cluster-secret: 32 random characters, the same on every node.`);
  }
  if (!settings.role.includes('store') && (settings.nats.length === 0 || settings.role.length === 0)) {
    throw new SetupError(
      'A node that is not a store must be a controller in a mesh. Add store to --role, or give --nats.',
    );
  }
}

/** Undefined for a lone node. */
export async function wireNetwork(settings: Settings, deps: NetworkDeps): Promise<Network | undefined> {
  if (settings['cluster-secret'] === undefined) {
    return undefined;
  }
  const secret = new Secret(settings['cluster-secret']);
  const client = new PeerClient(secret);
  if (settings.nats.length === 0) {
    return { secret, client, membership: undefined };
  }
  // The NATS client is loaded only by a node that needs it.
  const { wireMembership } = await import('./wire-membership.js');
  return { secret, client, membership: wireMembership(settings, secret, client, deps) };
}
