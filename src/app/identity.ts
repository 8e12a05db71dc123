import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Clock } from '../clock.js';
import type { Identity } from '../cluster/membership/identity.js';
import { type Load, NO_LOAD, ROLES } from '../cluster/membership/reports.js';
import type { Settings } from '../config/schema.js';
import { advertisedUrl } from './address.js';
import type { BaseLadder } from './base-ladder.js';

/** This node, as it describes itself to others. */
export interface LocalNode {
  self: Identity;
  /** Kept up to date by the load gauge. */
  load: Load;
  /** With `--port 0`, the name and URL are only known once the server listens. */
  setPort(port: number): void;
}

export function localNode(settings: Settings, baseLadder: BaseLadder, clock: Clock): LocalNode {
  const at = (port: number) => ({
    name: settings.name ?? `${hostname().slice(0, 58)}:${port}`,
    url: settings.advertise ?? advertisedUrl(settings, port),
  });
  const self = {
    id: randomBytes(9).toString('base64url'),
    startedMs: clock.wallMs(),
    get recipeId() {
      return baseLadder.recipes.current.id;
    },
    meetRecipe: (recipeId: string) => baseLadder.meet(recipeId),
    links: settings.links,
    roles: ROLES.filter((role) => settings.role.includes(role)),
    ...at(settings.port),
  };
  return { self, load: { ...NO_LOAD }, setPort: (port) => void Object.assign(self, at(port)) };
}
