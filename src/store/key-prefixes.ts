/** A title has few prefixes as a rule, and a list takes far less memory than a map. */
interface Link {
  prefix: string;
  objects: number;
  next: Link | undefined;
}

/** Past this many, as when a `/raw` file is asked for under many queries, a title's prefixes go in a map. */
const MAX_LINKS = 16;

/**
 * Where each title's objects are in the index: the prefixes of their keys, up to the first slash.
 * Two titles may share a prefix, as a subtitle file does with the video that it is converted for.
 */
export class KeyPrefixes {
  readonly #byTitle = new Map<string, Link | Map<string, number>>();

  titles(): Iterable<string> {
    return this.#byTitle.keys();
  }

  of(title: string): string[] {
    return [...this.#countsOf(title).keys()];
  }

  add(title: string, key: string): void {
    this.#count(title, key, 1);
  }

  remove(title: string, key: string): void {
    this.#count(title, key, -1);
  }

  #count(title: string, key: string, change: number): void {
    const prefix = key.slice(0, key.indexOf('/') + 1) || key;
    const held = this.#byTitle.get(title);
    for (let link = held instanceof Map ? undefined : held; link; link = link.next) {
      if (link.prefix === prefix && link.objects + change > 0) {
        link.objects += change;
        return;
      }
    }
    const counts = this.#countsOf(title);
    const objects = (counts.get(prefix) ?? 0) + change;
    if (objects > 0) {
      counts.set(prefix, objects);
    } else {
      counts.delete(prefix);
    }
    const kept = counts.size > MAX_LINKS ? counts : linksOf(counts);
    if (kept) {
      this.#byTitle.set(title, kept);
    } else {
      this.#byTitle.delete(title);
    }
  }

  #countsOf(title: string): Map<string, number> {
    const held = this.#byTitle.get(title);
    if (held instanceof Map) {
      return held;
    }
    const counts = new Map<string, number>();
    for (let link = held; link; link = link.next) {
      counts.set(link.prefix, link.objects);
    }
    return counts;
  }
}

function linksOf(counts: ReadonlyMap<string, number>): Link | undefined {
  let next: Link | undefined;
  for (const [prefix, objects] of counts) {
    next = { prefix, objects, next };
  }
  return next;
}
