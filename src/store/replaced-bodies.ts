import { LRUCache } from 'lru-cache';
import { atMost } from '../at-most.js';
import type { Clock } from '../clock.js';
import type { StoredObject } from './object.js';

/** A client that asks for the next range within this long gets more of the same bytes. */
const GRACE_MS = 120_000;
const SWEEP_MS = 10_000;
const MAX_BYTES = 64 * 2 ** 20;
const MAX_PINS = 50_000;
const MAX_READERS_OF_NEW = 10_000;

/** Who asks for an object, and for how much. One that names the version that it wants reads it `whole`. */
export interface Reading {
  reader: string;
  part: 'whole' | 'first range' | 'later range';
}

interface Kept {
  object: StoredObject;
  untilMs: number;
  readersOfNew: LRUCache<string, true>;
}

/**
 * The bytes that a refinement has just replaced. Players ask for ranges without `If-Range`, and resume
 * broken downloads so too, and they must get the rest of what they began with.
 */
export class ReplacedBodies {
  readonly #clock: Clock;
  readonly #kept = new Map<string, Kept>();
  /** The hash of what each reader of ranges was given, by key and reader. */
  readonly #pins: LRUCache<string, string>;
  /** How many responses have yet to read each key. */
  readonly #holds = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#pins = new LRUCache({ ...atMost(MAX_PINS), ttl: GRACE_MS, ttlResolution: 0, perf: clock });
  }

  /** Nothing more should be replaced until some have expired. */
  get isFull(): boolean {
    this.#sweep();
    return [...this.#kept.values()].reduce((sum, { object }) => sum + object.body.length, 0) >= MAX_BYTES;
  }

  keep(key: string, object: StoredObject): void {
    const readersOfNew = new LRUCache<string, true>(atMost(MAX_READERS_OF_NEW));
    this.#kept.set(key, { object, untilMs: this.#clock.now() + GRACE_MS, readersOfNew });
    this.#timer ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
  }

  /** The old object, if this reader has to be given that in place of the one with `hash`. */
  choose(key: string, hash: string, { reader, part }: Reading): StoredObject | undefined {
    const kept = this.#kept.get(key);
    if (part === 'whole') {
      if (kept && kept.object.hash !== hash) {
        kept.readersOfNew.set(reader, true);
      }
      return undefined;
    }
    const id = `${key} ${reader}`;
    const pinned = this.#pins.get(id);
    const beganWithOld =
      pinned === undefined
        ? part === 'later range' && !kept?.readersOfNew.has(reader)
        : pinned === kept?.object.hash;
    const old = beganWithOld ? kept : undefined;
    this.#pins.set(id, old?.object.hash ?? hash);
    if (old) {
      old.untilMs = this.#clock.now() + GRACE_MS;
    }
    return old?.object;
  }

  find(key: string, hash: string): StoredObject | undefined {
    const object = this.#kept.get(key)?.object;
    return object?.hash === hash ? object : undefined;
  }

  /** For a response that reads the object later. What is replaced stays until the result is called. */
  hold(key: string): () => void {
    this.#holds.set(key, (this.#holds.get(key) ?? 0) + 1);
    return () => {
      const left = (this.#holds.get(key) ?? 1) - 1;
      if (left > 0) {
        this.#holds.set(key, left);
      } else {
        this.#holds.delete(key);
      }
    };
  }

  purge(matches: (title: string) => boolean): void {
    for (const [key, { object }] of this.#kept) {
      if (matches(object.title)) {
        this.#kept.delete(key);
      }
    }
  }

  #sweep(): void {
    for (const [key, { untilMs }] of this.#kept) {
      if (untilMs <= this.#clock.now() && !this.#holds.has(key)) {
        this.#kept.delete(key);
      }
    }
    if (this.#kept.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
  }
}
