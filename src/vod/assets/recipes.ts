import { DEFAULT_PROFILE, type EncodingProfile, profileId } from '../../media/encoding-profile.js';

/** An encoding profile as URLs name it. Its ladder is a base ladder, which need not be the one on offer. */
export interface Recipe {
  id: string;
  profile: EncodingProfile;
}

/**
 * The recipe that this node's manifests name, and the others whose URLs it answers. They differ only in their
 * base ladder: a node of an earlier release, or one with its cache folder, names the ladder that it was set to.
 */
export class Recipes {
  readonly #profile: EncodingProfile;
  readonly #byId = new Map<string, Recipe>();
  #current: Recipe;

  constructor(profile: EncodingProfile) {
    this.#profile = profile;
    this.add(profile.ladder);
    this.#current = this.add(DEFAULT_PROFILE.ladder);
  }

  get current(): Recipe {
    return this.#current;
  }

  get ladders(): (readonly number[])[] {
    return [...this.#byId.values()].map(({ profile }) => profile.ladder);
  }

  /** That of an asset version's id. */
  of(editionId: string): Recipe | undefined {
    return this.#byId.get(editionId.slice(editionId.lastIndexOf('-') + 1));
  }

  add(ladder: readonly number[]): Recipe {
    const profile = { ...this.#profile, ladder };
    const recipe = { id: profileId(profile), profile };
    this.#byId.set(recipe.id, recipe);
    return recipe;
  }

  use(ladder: readonly number[]): void {
    this.#current = this.add(ladder);
  }
}
