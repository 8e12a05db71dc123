import type { StoredObject } from './object.js';

/** Objects in memory by key, of which a title's can be found without going through the others. */
export class ObjectsByTitle {
  readonly #objects = new Map<string, StoredObject>();
  readonly #keysByTitle = new Map<string, Set<string>>();

  get(key: string): StoredObject | undefined {
    return this.#objects.get(key);
  }

  set(key: string, object: StoredObject): void {
    this.delete(key);
    this.#objects.set(key, object);
    this.#keysByTitle.set(object.title, (this.#keysByTitle.get(object.title) ?? new Set<string>()).add(key));
  }

  delete(key: string): void {
    const object = this.#objects.get(key);
    const keys = object && this.#keysByTitle.get(object.title);
    this.#objects.delete(key);
    keys?.delete(key);
    if (object && keys?.size === 0) {
      this.#keysByTitle.delete(object.title);
    }
  }

  /** A copy, so the caller may delete as it goes. */
  ofTitles(matches: (title: string) => boolean): [string, StoredObject][] {
    const found: [string, StoredObject][] = [];
    for (const [title, keys] of this.#keysByTitle) {
      for (const key of matches(title) ? keys : []) {
        const object = this.#objects.get(key);
        if (object) {
          found.push([key, object]);
        }
      }
    }
    return found;
  }
}
