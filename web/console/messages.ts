import type { z } from 'zod';
import type * as schemas from '../../src/admin/api/schemas.js';

/** The admin API's answers. Types only: the build leaves this file out. */

export type Cluster = z.output<typeof schemas.cluster>;
export type Copies = z.output<typeof schemas.copies>;
export type Found = z.output<typeof schemas.found>;
export type History = z.output<typeof schemas.history>;
export type Purged = z.output<typeof schemas.purged>;
export type Sample = z.output<typeof schemas.sample>;
export type Signed = z.output<typeof schemas.signed>;
export type Summary = z.output<typeof schemas.summary>;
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

export interface TrackLabels {
  language: string | null;
  label: string | null;
  role: string | null;
  default: boolean;
}

/** What the console reads of a title's `info.json`. */
export interface Info {
  durationSeconds: number;
  sizeBytes: number;
  container: string;
  warnings: { detail: string }[];
  video: {
    codec: string;
    width: number;
    height: number;
    frameRate: number;
    hdr: boolean;
    notCopied: { detail: string } | null;
  } | null;
  audio: (TrackLabels & { codec: string; sampleRate: number })[];
  subtitles: (TrackLabels & { forced: boolean })[];
  chapters: unknown[];
  renditions: ({ id: string; codec: string; averageBandwidth: number; copied: boolean } & (
    | { type: 'video'; width: number; height: number }
    | ({ type: 'audio'; channels: number } & TrackLabels)
  ))[];
}
