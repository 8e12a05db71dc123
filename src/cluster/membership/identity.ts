import type { NamedLink } from '../../policy/model/routes.js';
import type { Role } from './reports.js';

/** This node, as the others know it. Its name and URL may depend on its port, and are settled once it listens. */
export interface Identity {
  /** New at each start. */
  readonly id: string;
  readonly startedMs: number;
  name: string;
  url: string;
  readonly recipeId: string;
  /** Told of another node's recipe, which a node with a new cache may take for its own. */
  meetRecipe?(recipeId: string): void;
  readonly roles: Role[];
  /** As declared in its settings. */
  readonly links: readonly NamedLink[];
}
