import { LRUCache } from 'lru-cache';
import { segmentRange, segmentSeconds } from '../../media/renditions.js';
import { hashText } from '../../policy/collections/hash.js';
import type { PlayableRef } from '../fill/object-spec.js';
import type { Glance } from './demand-filter.js';

const MAX_SESSIONS = 20_000;
/** Someone who comes back from a pause shorter than this is not new. */
const MEMORY_MS = 30 * 60_000;
/** A player that is this much later with its next request than it usually is has stopped. */
const LATE_MS = 4000;
/** Some players fetch in bursts. A longer gap than this is a pause. */
const MAX_GAP_MS = 30_000;
/** Going back to the beginning after this many segments, or this long, is another viewing. */
const REPLAY_SEGMENTS = 3;
const REPLAY_MS = 10_000;
/** A viewing holds its title in memory, so one that has stopped for this long is put by without it. */
const SWEEP_MS = 30_000;

export interface Viewer {
  name: string;
  /** The name is one player's own, and not an address that several may share. */
  isSession: boolean;
  address: string;
}

/** One viewer's way through one track of one title. */
export interface TrackState {
  /** The segment that it asked for last. */
  ref: PlayableRef;
  address: string;
  /** Unset once it has played on from one segment to the next. */
  glances: Glance[] | undefined;
  /** The start of the furthest segment that it has asked for. */
  furthestTicks: number;
  /** It is never refused. */
  isAdmitted: boolean;
  /** Its latest request in a rendition that room was found for. */
  granted: PlayableRef | undefined;
  /** It has its grant by cached segments alone, so there has to be room again when it needs one made. */
  isProvisional: boolean;
  segmentsTaken: number;
  /** Its requests that are under way. */
  open: number;
  /** Those among them that renew its reservation. */
  renewing: number;
  beganMs: number;
  askedMs: number;
  longestGapMs: number;
  /** Until when it counts as playing with no request under way. */
  playingUntilMs: number;
  /** And until when it keeps its reservation. */
  reservingUntilMs: number;
}

export type Session = Partial<Record<'lead' | 'sound', TrackState>>;

/** What is remembered of a track of a paused viewing is one digit: these, or from `GRANTED` on the version granted. */
const [UNKNOWN, ADMITTED, GRANTED, DIGITS] = [0, 1, 2, 256];

/** Who is watching what. */
export class Sessions {
  readonly #known = new LRUCache<string, Session>({ max: MAX_SESSIONS });
  /** A digit for each track, by the hash of the key. As numbers they take next to no memory. */
  readonly #paused = new LRUCache<number, number>({
    max: MAX_SESSIONS,
    ttl: MEMORY_MS,
  });

  /** What each CMCD session asked for last. */
  readonly #latest = new LRUCache<string, Session>({ max: MAX_SESSIONS, ttl: 2 * SWEEP_MS });
  #sweepAtMs = 0;

  /** A session plays one title at a time, so when it turns to another it has left the last. Returns those courses. */
  turn({ name, isSession }: Viewer, assetKey: string): TrackState[] {
    const last = isSession ? this.#latest.get(name) : undefined;
    const tracks = last && last !== this.#known.peek(`${assetKey} ${name}`) ? Object.values(last) : [];
    for (const track of tracks) {
      track.playingUntilMs = 0;
      track.reservingUntilMs = 0;
    }
    return tracks.filter(({ open }) => open === 0);
  }

  isAdmitted(viewer: string, assetKey: string): boolean {
    const key = `${assetKey} ${viewer}`;
    return (
      this.#known.get(key)?.lead?.isAdmitted ?? (this.#paused.get(hashText(key)) ?? 0) % DIGITS >= ADMITTED
    );
  }

  /** `isNewGround` says that it has never been this far. */
  follow({ name: viewer, isSession, address }: Viewer, ref: PlayableRef) {
    const nowMs = performance.now();
    if (nowMs > this.#sweepAtMs) {
      this.#sweep(nowMs);
    }
    const key = `${ref.asset.key} ${viewer}`;
    const active = this.#known.get(key);
    const known = active ?? this.#resume(key, ref, address, nowMs);
    const session = known ?? {};
    if (!active) {
      this.#known.set(key, session);
    }
    if (isSession) {
      this.#latest.set(viewer, session);
    }
    const trackName = ref.graph.isLead(ref.rendition) ? 'lead' : 'sound';
    session[trackName] ??= newTrack(ref, address, nowMs);
    const track = session[trackName];
    const isReplay =
      trackName === 'lead' &&
      ref.index === 0 &&
      (track.ref.index >= REPLAY_SEGMENTS || nowMs - track.askedMs > REPLAY_MS);
    const gapMs = nowMs - track.askedMs;
    track.longestGapMs = Math.max(track.longestGapMs, gapMs <= MAX_GAP_MS ? gapMs : 0);
    track.ref = ref;
    track.askedMs = nowMs;
    const { startTicks } = segmentRange(ref.title, ref.rendition, ref.index);
    const isNewGround = startTicks > track.furthestTicks;
    track.furthestTicks = Math.max(track.furthestTicks, startTicks);
    return { session, track, isStart: !known || isReplay, isNewGround };
  }

  /** Counts a request as under way, and returns the function to call when it is over. */
  open(track: TrackState, renews = true): (completed: boolean) => void {
    const { title, rendition, index } = track.ref;
    track.open++;
    track.renewing += renews ? 1 : 0;
    return (completed) => {
      track.open--;
      track.segmentsTaken += Number(completed);
      const usualMs = Math.max(track.longestGapMs, 1000 * segmentSeconds(title, rendition, index));
      const playsMs = completed ? usualMs + LATE_MS : 0;
      track.playingUntilMs = performance.now() + playsMs;
      if (renews) {
        track.renewing--;
        track.reservingUntilMs = track.playingUntilMs;
      }
    };
  }

  *playing(): Generator<TrackState> {
    const nowMs = performance.now();
    for (const { lead, sound } of this.#known.values()) {
      for (const track of [lead, sound]) {
        if (track?.isAdmitted && (track.open > 0 || track.playingUntilMs > nowMs)) {
          yield track;
        }
      }
    }
  }

  #sweep(nowMs: number): void {
    this.#sweepAtMs = nowMs + SWEEP_MS;
    this.#paused.purgeStale();
    this.#latest.purgeStale();
    const hasStopped = ({ open, askedMs, playingUntilMs }: TrackState) =>
      open === 0 && nowMs > Math.max(askedMs + SWEEP_MS, playingUntilMs);
    for (const [key, session] of [...this.#known.entries()]) {
      const tracks = Object.values(session);
      if (tracks.every(hasStopped)) {
        const leftMs = Math.max(...tracks.map(({ askedMs }) => askedMs)) + MEMORY_MS - nowMs;
        const digits = digitOf(session.lead) + DIGITS * digitOf(session.sound);
        // One that was only a glance at the cache would come back as a viewer who has played.
        const wasViewer = tracks.some((track) => !track.glances || (track.granted && !track.isProvisional));
        this.#known.delete(key);
        this.#paused.set(hashText(key), leftMs > 0 && wasViewer ? digits : undefined, {
          ttl: Math.ceil(leftMs),
        });
      }
    }
  }

  #resume(key: string, ref: PlayableRef, address: string, nowMs: number): Session | undefined {
    const digits = this.#paused.get(hashText(key));
    if (digits === undefined) {
      return undefined;
    }
    this.#paused.delete(hashText(key));
    const { asset, title, graph, index } = ref;
    const session: Session = {};
    for (const [trackName, digit] of [
      ['lead', digits % DIGITS],
      ['sound', Math.floor(digits / DIGITS)],
    ] as const) {
      const rendition = graph.versions[digit - GRANTED];
      const track = newTrack(ref, address, nowMs - 2 * SWEEP_MS);
      track.glances = undefined;
      track.isAdmitted = digit >= ADMITTED;
      track.granted = rendition && { asset, title, graph, rendition, index };
      session[trackName] = track;
    }
    return session;
  }
}

function newTrack(ref: PlayableRef, address: string, beganMs: number): TrackState {
  return {
    ref,
    address,
    glances: [],
    furthestTicks: -1,
    isProvisional: false,
    renewing: 0,
    reservingUntilMs: 0,
    isAdmitted: false,
    granted: undefined,
    segmentsTaken: 0,
    open: 0,
    beganMs,
    askedMs: beganMs,
    longestGapMs: 0,
    playingUntilMs: 0,
  };
}

function digitOf(track: TrackState | undefined): number {
  if (!track?.isAdmitted) {
    return UNKNOWN;
  }
  const { granted } = track;
  return granted && !track.isProvisional
    ? GRANTED + granted.graph.versions.indexOf(granted.rendition)
    : ADMITTED;
}
