import type { z } from 'zod';
import type * as schemas from '../admin/api/schemas.js';

type Entry = z.input<typeof schemas.recentError>;

const MAX_ENTRIES = 50;
const MAX_CHARACTERS = 500;

/** The log's latest warnings and errors. Repeats are counted, so that one fault does not push out the rest. */
export class RecentErrors {
  readonly #entries = new Map<string, Entry>();

  /** The latest first. */
  get all(): Entry[] {
    return [...this.#entries.values()].reverse();
  }

  /** @param parts What the logger was given: a message, with or without fields before it. */
  note(level: Entry['level'], parts: readonly unknown[]): void {
    const [first, second] = parts;
    const fields = new Map(typeof first === 'object' ? Object.entries(first ?? {}) : []);
    const textOf = (value: unknown) =>
      typeof value === 'string' ? value.slice(0, MAX_CHARACTERS) : undefined;
    const error = fields.get('err');
    const message = textOf(second) ?? textOf(first) ?? '';
    const cause = textOf(fields.get('cause') ?? (error instanceof Error ? error.message : undefined));
    const subject = textOf(fields.get('node') ?? fields.get('parent') ?? fields.get('url'));
    // The segments of one title are one subject.
    const id = JSON.stringify([message, cause, subject?.replace(/\/[^/]*$/, '')]);
    const count = (this.#entries.get(id)?.count ?? 0) + 1;
    this.#entries.delete(id);
    this.#entries.set(id, { at: new Date().toISOString(), level, message, cause, subject, count });
    for (const oldest of [...this.#entries.keys()].slice(0, -MAX_ENTRIES)) {
      this.#entries.delete(oldest);
    }
  }
}
