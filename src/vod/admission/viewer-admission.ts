import type { Clock } from '../../clock.js';
import type { JobOwner } from '../../media/pool/queue.js';
import { PRIORITY, type Priority } from '../../media/protocol.js';
import type { Use } from '../../policy/eviction.js';
import type { PerResource, Resource } from '../../policy/model/resource-weights.js';
import { Problem } from '../../problem.js';
import type { OpenTitle, PlayableRef } from '../fill/object-spec.js';
import type { Availability } from '../fill/read-through.js';
import { CdnStreams } from './cdn-streams.js';
import type { CostEstimator } from './cost-estimator.js';
import { Crowds } from './crowds.js';
import { type Counted, DemandFilter } from './demand-filter.js';
import type { LoadMonitor } from './load-monitor.js';
import type { Identity } from './playhead.js';
import { fallbackFor, type Offer, type RealTimeRungs } from './real-time-rungs.js';
import { ReservationTable } from './reservations.js';
import { Sessions, type TrackState, type Viewer } from './sessions.js';

/** Someone who has been served this many segments is watching, whether or not there was room. */
const WATCHING_SEGMENTS = 3;
/** While the workers are idle, a viewer reserves nothing until it has stayed this long. Many only look in. */
const SETTLED_MS = 4000;
/** A viewer's requests beyond this many at once wait behind other viewers'. */
const MAX_URGENT_REQUESTS = 3;
/** Reservations are added up again only after this many times as long as that last took. */
const REST_FACTOR = 50;

const SHORTAGES: Record<Resource, string> = {
  cpu: 'The workers are fully taken by people who are already watching.',
  network: "The origin's bandwidth is fully taken by people who are already watching.",
};

/** What becomes of one request for a segment. */
export interface Entry {
  use: Use;
  /** Earlier requests of the viewer's that count from now on. */
  earlier: Counted[];
  owner: JobOwner;
  priority: Priority;
  /** Room was found for the viewer, so its next segments may be prefetched. */
  isGranted?: boolean;
  /** Set if it continues a CDN's stream, whose prefetch passes from one viewer to the next under this name. */
  streamName?: string | undefined;
  refusal?: Problem;
  /** To be called when the request is over. */
  close?(completed: boolean): void;
}

/** Keeps those who are watching playing: newcomers get what is left, or are refused. */
export class ViewerAdmission {
  /** How many viewers' requests were not counted as demand. They are load all the same. */
  glances = 0;
  readonly #estimator: CostEstimator;
  readonly #realTime: RealTimeRungs;
  readonly #loadMonitor: LoadMonitor;
  readonly #clock: Clock;
  readonly #sessions: Sessions;
  readonly #crowds: Crowds;
  readonly #demandFilter: DemandFilter;
  readonly #cdnStreams = new CdnStreams();
  #latest: { table: ReservationTable; goodUntilMs: number } | undefined;

  constructor(estimator: CostEstimator, realTime: RealTimeRungs, loadMonitor: LoadMonitor, clock: Clock) {
    this.#clock = clock;
    this.#sessions = new Sessions(clock);
    this.#crowds = new Crowds(this.#sessions, clock);
    this.#demandFilter = new DemandFilter(clock);
    this.#estimator = estimator;
    this.#realTime = realTime;
    this.#loadMonitor = loadMonitor;
  }

  /** How many are playing. */
  get viewers(): number {
    return [...this.#sessions.playing()].filter(({ ref }) => ref.graph.isLead(ref.rendition)).length;
  }

  get reserved(): PerResource {
    return this.#table().reservations.reserved;
  }

  /** The rungs to put in a manifest: those that are fast enough and have room. Throws if there is no room for any. */
  offer(found: OpenTitle, viewer: Viewer | undefined): Offer {
    const offer = this.#offerTo(found, viewer);
    if (viewer) {
      this.#crowds.expectArrival(viewer, found.asset.key);
    }
    return offer;
  }

  /** Whether the viewer is watching the title already, or there is room for it. Nothing is reserved or counted. */
  wouldAdmit(viewer: Viewer, ref: PlayableRef): boolean {
    return this.#sessions.isAdmitted(viewer.name, ref.asset.key) || !this.#shortFor(ref, viewer.address);
  }

  /** Which of those who share the viewer's name is asking. To be called once for each request, before `enter`. */
  identify(viewer: Viewer, ref: PlayableRef): Identity {
    return this.#crowds.identify(viewer, ref);
  }

  #offerTo(found: OpenTitle, viewer: Viewer | undefined): Offer {
    const { rungs, speeds } = this.#realTime.of(found);
    for (const left of viewer ? this.#sessions.turn(viewer, found.asset.key) : []) {
      this.#latest?.table.release(left);
    }
    if (viewer && this.#crowds.isReturning(viewer, found.asset.key)) {
      return { rungs, speeds };
    }
    const choices = rungs.length > 0 ? rungs : found.title.audio.slice(0, 1);
    const shortages = choices.map((rendition) =>
      this.#shortFor({ ...found, rendition, index: 0 }, viewer?.address),
    );
    const short = shortages.findLast(Boolean);
    if (short && shortages.every(Boolean)) {
      throw this.#refuse(short);
    }
    if (short) {
      this.#loadMonitor.count('steered', short);
    }
    const fitting = rungs.filter((_, index) => !shortages[index]);
    // A player that takes only H.264 is then refused its first segment and tries again, instead of failing.
    const fallback = fallbackFor(fitting, rungs);
    return { rungs: rungs.filter((rung) => rung === fallback || fitting.includes(rung)), speeds };
  }

  /** A request for a segment that is cached or coming is never refused. */
  enter(viewer: Viewer, ref: PlayableRef, availability: Availability, mayRefuse: boolean): Entry {
    const { session, track, isStart, isNewGround } = this.#sessions.follow(viewer, ref);
    const needsWork = availability !== 'cached';
    const handover =
      viewer.cohort === undefined ? undefined : this.#cdnStreams.handOver(viewer.cohort, ref, needsWork);
    const continued = handover?.continued;
    const earlier = this.#demandFilter.confirm(track, ref, continued !== undefined);
    const hasPlayedOn = track.glances === undefined;
    const isLead = session.lead === track;
    // A grant that was never reserved for holds only while it costs nothing.
    if (needsWork && track.isProvisional && !this.#table().has(track)) {
      track.granted = undefined;
    }
    const isWithinGrant = track.granted
      ? heightOf(ref) <= heightOf(track.granted)
      : !isLead && session.lead?.granted;
    const inheritsGrant = heightOf(ref) <= (handover?.grantedHeight ?? -1);
    const short = isWithinGrant || inheritsGrant ? undefined : this.#shortFor(ref, viewer.address, track);
    const segmentsTaken = Math.max(track.segmentsTaken, continued?.segments ?? 0);
    const isWatching =
      track.isAdmitted ||
      segmentsTaken >= WATCHING_SEGMENTS ||
      session.lead?.isAdmitted ||
      handover?.isWatching;
    const owner = {
      address: viewer.address,
      viewer: hasPlayedOn ? `${ref.asset.key} ${viewer.name}` : undefined,
    };
    const isRefused = mayRefuse && short && availability === 'absent' && !isWatching;
    // What is refused is what the cache most needs to learn of.
    const use = this.#demandFilter.useOf(track, ref, isStart && !continued, Boolean(isRefused));
    if (use === 'glance') {
      this.glances++;
    }
    if (isRefused) {
      return { use, earlier, owner, priority: PRIORITY.urgent, refusal: this.#refuse(short) };
    }
    if (!track.isAdmitted && (!short || isWatching)) {
      track.isAdmitted = true;
      if (isLead) {
        this.#loadMonitor.count('admitted');
      }
    }
    // What there is no room for gets only spare time. A player that has stepped up then steps down again.
    const priority = !short && track.open < MAX_URGENT_REQUESTS ? PRIORITY.urgent : PRIORITY.background;
    const close = this.#sessions.open(track, needsWork || (hasPlayedOn && isNewGround));
    if (!short) {
      this.#grant(track, ref, needsWork || inheritsGrant);
    }
    const reserved = track.isProvisional ? undefined : track.granted;
    handover?.record({ isWatching: track.isAdmitted, grantedHeight: reserved && heightOf(reserved) });
    return { use, earlier, owner, priority, isGranted: !short, streamName: continued?.name, close };
  }

  #grant(track: TrackState, ref: PlayableRef, isFirm: boolean): void {
    const isProvisional = !isFirm && (track.isProvisional || !track.granted);
    const isChange =
      track.granted?.rendition.id !== ref.rendition.id || isProvisional !== track.isProvisional;
    if (isChange) {
      this.#latest?.table.release(track);
    }
    track.granted = ref;
    track.isProvisional = isProvisional;
    if (isChange && isReserving(track, this.#clock.now())) {
      this.#latest?.table.enter(track);
    }
  }

  #refuse(short: Resource): Problem {
    this.#loadMonitor.count('refused', short);
    return new Problem('busy', `${SHORTAGES[short]} Try again in a moment.`);
  }

  #shortFor(ref: PlayableRef, address: string | undefined, track?: TrackState): Resource | undefined {
    return this.#table().shortFor(ref, address, track, this.#loadMonitor.backloggedOn);
  }

  #table(): ReservationTable {
    const beganMs = this.#clock.now();
    if (this.#latest && beganMs < this.#latest.goodUntilMs) {
      return this.#latest.table;
    }
    const table = new ReservationTable(this.#estimator, this.#loadMonitor.limits);
    const { isBusy } = this.#loadMonitor;
    const reserving = [...this.#sessions.playing()].filter(
      (track) =>
        isReserving(track, this.#clock.now()) &&
        (isBusy || track.open > 0 || track.askedMs - track.beganMs >= SETTLED_MS),
    );
    // The first to claim a segment pays for it, and a provisional reservation may not be able to.
    for (const track of reserving.sort(
      (one, other) => Number(one.isProvisional) - Number(other.isProvisional),
    )) {
      table.enter(track);
    }
    const endedMs = this.#clock.now();
    this.#latest = { table, goodUntilMs: endedMs + REST_FACTOR * (endedMs - beganMs) };
    return table;
  }
}

/** It has lately needed a segment made, or played on into new ground, and its disk answers. */
function isReserving({ renewing, reservingUntilMs, ref }: TrackState, nowMs: number): boolean {
  return (renewing > 0 || reservingUntilMs > nowMs) && !ref.asset.source.isStalled;
}

function heightOf({ rendition }: PlayableRef): number {
  return rendition.kind === 'audio' ? 0 : rendition.height;
}
