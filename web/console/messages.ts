import type { z } from 'zod';
import type * as schemas from '../../src/admin/api/schemas.js';

/** The admin API's answers. Types only: the build leaves this file out. */

export type Cluster = z.output<typeof schemas.cluster>;
export type Copies = z.output<typeof schemas.copies>;
export type Found = z.output<typeof schemas.found>;
export type History = z.output<typeof schemas.history>;
export type Purged = z.output<typeof schemas.purged>;
export type Sample = z.output<typeof schemas.sample>;
export type Status = z.output<typeof schemas.status>;
export type Storage = z.output<typeof schemas.storage>;
export type WarmEvent = z.output<typeof schemas.warmEvent>;

export type Member = Cluster['nodes'][number];
export type Load = NonNullable<Member['load']>;
export type File = Omit<Found['files'][number], 'path'>;

type Page = z.output<typeof schemas.listing>;
/** The schema has one shape for both kinds of entry, so it cannot say that a file always has `watch`. */
export interface Listing extends Page {
  entries: (Page['entries'][number] & ({ kind: 'folder' } | ({ kind: 'file' } & File)))[];
}
