import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import { type Clock, MS_PER_SECOND } from '../../clock.js';
import { segmentRange, segmentSeconds } from '../../media/renditions.js';
import type { PlayableRef } from '../fill/object-spec.js';
import type { Glance } from './demand-filter.js';

const MAX_SESSIONS = 20_000;
/** Someone who comes back from a pause shorter than this is not new. */
const MEMORY_MS = 30 * 60_000;
/** A player that is this much later with its next request than it usually is has stopped. */
const LATE_MS = 4000;
/** Some players fetch in bursts. A longer gap than this is a pause. */
const MAX_GAP_MS = 30_000;
/** Going back to the beginning after this many segments, or this long, is another playback. */
const REPLAY_SEGMENTS = 3;
const REPLAY_MS = 10_000;
/** A session holds its title in memory, so one that has stopped for this long is kept without it. */
const SWEEP_MS = 30_000;

export interface Viewer {
  name: string;
  /** The name is one player's own, and not an address that several may share. */
  isSession: boolean;
  address: string;
  /** Names those who were given the same segment URLs. Set if a CDN may answer them without asking Weir. */
  cohort?: string | undefined;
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

/** How a viewer's lead track stands. */
export interface Standing extends Pick<TrackState, 'isAdmitted' | 'playingUntilMs'> {
  /** It has a request under way. */
  isWaiting: boolean;
}

/** The lead is the video, or the audio of a title that has no video. */
const TRACK_NAMES = ['lead', 'audio'] as const;
type TrackName = (typeof TRACK_NAMES)[number];

export type Session = Partial<Record<TrackName, TrackState>>;

/** What is remembered of a track of a paused session. It does not hold the title in memory. */
interface PausedTrack {
  isAdmitted: boolean;
  grantedRenditionId: string | undefined;
}

type PausedSession = Record<TrackName, PausedTrack>;

/** Who is watching what. */
export class Sessions {
  readonly #clock: Clock;
  readonly #known = new LRUCache<string, Session>(atMost(MAX_SESSIONS));
  readonly #paused: LRUCache<string, PausedSession>;
  /** What each CMCD session asked for last. */
  readonly #latest: LRUCache<string, Session>;
  #sweepAtMs = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#paused = new LRUCache({ ...atMost(MAX_SESSIONS), ttl: MEMORY_MS, perf: clock });
    this.#latest = new LRUCache({ ...atMost(MAX_SESSIONS), ttl: 2 * SWEEP_MS, perf: clock });
  }

  /** A session plays one title at a time, so when it turns to another it has left the last. Returns those tracks. */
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
    return (this.#known.get(key)?.lead ?? this.#paused.get(key)?.lead)?.isAdmitted ?? false;
  }

  standingOf(viewer: string, assetKey: string): Standing {
    const key = `${assetKey} ${viewer}`;
    const lead = this.#known.peek(key)?.lead;
    return {
      isAdmitted: (lead ?? this.#paused.peek(key)?.lead)?.isAdmitted ?? false,
      isWaiting: (lead?.open ?? 0) > 0,
      playingUntilMs: lead?.playingUntilMs ?? Number.NEGATIVE_INFINITY,
    };
  }

  /** `isNewGround` says that it has never been this far. */
  follow({ name: viewer, isSession, address }: Viewer, ref: PlayableRef) {
    const nowMs = this.#clock.now();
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
    const trackName = ref.graph.isLead(ref.rendition) ? 'lead' : 'audio';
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
      if (completed) {
        track.segmentsTaken++;
      }
      const usualMs = Math.max(track.longestGapMs, segmentSeconds(title, rendition, index) * MS_PER_SECOND);
      const playsMs = completed ? usualMs + LATE_MS : 0;
      track.playingUntilMs = this.#clock.now() + playsMs;
      if (renews) {
        track.renewing--;
        track.reservingUntilMs = track.playingUntilMs;
      }
    };
  }

  *playing(): Generator<TrackState> {
    const nowMs = this.#clock.now();
    for (const { lead, audio } of this.#known.values()) {
      for (const track of [lead, audio]) {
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
        const paused = { lead: pausedTrack(session.lead), audio: pausedTrack(session.audio) };
        // One that was only a glance at the cache would come back as a viewer who has played.
        const wasViewer = tracks.some((track) => !track.glances || (track.granted && !track.isProvisional));
        this.#known.delete(key);
        this.#paused.set(key, leftMs > 0 && wasViewer ? paused : undefined, {
          ttl: Math.ceil(leftMs),
        });
      }
    }
  }

  #resume(key: string, ref: PlayableRef, address: string, nowMs: number): Session | undefined {
    const paused = this.#paused.get(key);
    if (!paused) {
      return undefined;
    }
    this.#paused.delete(key);
    const { asset, title, graph, index } = ref;
    const session: Session = {};
    for (const trackName of TRACK_NAMES) {
      const { isAdmitted, grantedRenditionId } = paused[trackName];
      const rendition = graph.versions.find(({ id }) => id === grantedRenditionId);
      const track = newTrack(ref, address, nowMs - 2 * SWEEP_MS);
      track.glances = undefined;
      track.isAdmitted = isAdmitted;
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

function pausedTrack(track: TrackState | undefined): PausedTrack {
  const granted = track?.isAdmitted && !track.isProvisional ? track.granted : undefined;
  return { isAdmitted: track?.isAdmitted ?? false, grantedRenditionId: granted?.rendition.id };
}
