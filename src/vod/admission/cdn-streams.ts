import { LRUCache } from 'lru-cache';
import { TICKS_PER_SECOND } from '../../media/ticks.js';
import type { PlayableRef } from '../fill/object-spec.js';
import { AskedSegment } from './playhead.js';

const MAX_STREAMS_IN_ALL = 50_000;
const MAX_STREAMS_PER_COHORT = 128;
/** A CDN's fetches overtake each other, and a load balancer gives some of them to other nodes. */
const MAX_SKIP_TICKS = 6 * TICKS_PER_SECOND;

/** What admission has decided about those who play a stream. */
export interface Rights {
  /** They are not refused. */
  isWatching: boolean;
  /** The highest rung that room was reserved for. Audio's height is 0. */
  grantedHeight: number | undefined;
}

/** A run of one rendition's segments that a CDN has fetched in order. */
interface Stream extends Rights {
  readonly name: string;
  readonly isLead: boolean;
  readonly startTicks: number;
  head: AskedSegment;
  segments: number;
}

/** What a request takes over from those who fetched the segments before it. */
export interface Handover extends Rights {
  /** The stream whose next segment it asks for. */
  continued: Readonly<Pick<Stream, 'name' | 'segments'>> | undefined;
  /** To be called if the request is served, with what its viewer has been given. */
  record(rights: Rights): void;
}

/**
 * Behind a CDN, Weir hears of a segment once, from whichever viewer is first. Someone whom it has never
 * heard from may therefore have been watching for an hour. This remembers what each cohort's CDN has been sent,
 * and hands a stream's admission and prefetch on to whoever asks for what follows.
 */
export class CdnStreams {
  /** The stream that was played last comes first. */
  readonly #byCohort = new LRUCache<string, Stream[]>({
    maxSize: MAX_STREAMS_IN_ALL,
    sizeCalculation: (streams) => streams.length,
  });
  #namesGiven = 0;

  /** @param needsWork Only then is a grant taken from a stream that the request does not continue, so that hits reserve nothing. */
  handOver(cohort: string, ref: PlayableRef, needsWork: boolean): Handover {
    const key = `${ref.asset.key} ${cohort}`;
    const streams = this.#byCohort.get(key) ?? [];
    const segment = new AskedSegment(ref);
    const isLead = ref.graph.isLead(ref.rendition);
    const continued = streams.find(
      ({ head }) => head.renditionId === segment.renditionId && head.leadsTo(segment),
    );
    // A viewer on any of these may have come here unseen, in this rendition or by a switch.
    const before = streams.filter(
      (stream) =>
        stream === continued ||
        ((stream.isLead || !isLead) &&
          stream.startTicks < segment.startTicks &&
          segment.startTicks <= stream.head.endTicks + MAX_SKIP_TICKS),
    );
    const grantedHeight = highestGrant(before.filter((stream) => needsWork || stream === continued));
    const record = (rights: Rights) => {
      const stream =
        continued ?? streams.find(({ head }) => head.equals(segment)) ?? this.#begin(segment, isLead);
      stream.head = segment;
      stream.segments += continued ? 1 : 0;
      stream.isWatching ||= rights.isWatching;
      stream.grantedHeight = highestGrant([stream, rights, { grantedHeight }]);
      this.#byCohort.set(key, [stream, ...withRoom(streams.filter((other) => other !== stream))]);
    };
    return { isWatching: before.some(({ isWatching }) => isWatching), grantedHeight, continued, record };
  }

  #begin(head: AskedSegment, isLead: boolean): Stream {
    const name = `cdn #${++this.#namesGiven}`;
    const { startTicks } = head;
    return { name, isLead, startTicks, head, segments: 1, isWatching: false, grantedHeight: undefined };
  }
}

function highestGrant(all: readonly Pick<Rights, 'grantedHeight'>[]): number | undefined {
  const heights = all.flatMap(({ grantedHeight }) => grantedHeight ?? []);
  return heights.length > 0 ? Math.max(...heights) : undefined;
}

/** The shortest of the older half makes way. So a new stream has time to grow, and a flood pushes out no long one. */
function withRoom(streams: Stream[]): Stream[] {
  if (streams.length < MAX_STREAMS_PER_COHORT) {
    return streams;
  }
  const older = streams.slice(streams.length / 2);
  const shortest = older.reduce((least, next) => (next.segments <= least.segments ? next : least));
  return streams.filter((stream) => stream !== shortest);
}
