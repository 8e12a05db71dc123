import { type AskedSegment, type Identity, Playhead } from './playhead.js';
import type { Standing } from './sessions.js';

const MAX_PLAYHEADS = 64;
/** A player asks for its first segment within this long of its manifest. */
const ARRIVAL_MS = 10_000;
/** Someone who hung up or fell silent this long before a jump may be the one who jumped. */
const SEEK_MS = 4000;
/** Requests at random play on by chance. Viewers do so at least this many times for each jump. */
const STEPS_PER_JUMP = 4;
/** With more jumps than this unpaid for, the crowd is erratic: nobody more is told apart. Twice as many are remembered. */
const MAX_JUMPS = 16;
/** A short title allows fewer: this share of its segments, but no fewer than a few viewers need. */
const JUMPS_PER_SEGMENT = 0.25;
const MIN_JUMPS = 3;
/** An erratic crowd keeps so few playheads that a request at random seldom follows one. */
const ERRATIC_PLAYHEADS_PER_SEGMENT = 0.1;

/**
 * Those who watch one title under one name, told apart by where they are in it.
 *
 * A jump to a new place may be a seek or a newcomer. It is taken for a seek, so its playhead borrows the
 * identity of one who is watching. It gets its own only once both are seen to play on. So a viewer's seek
 * is not refused, and requests at random places stay one viewer.
 */
export class Crowd {
  readonly #name: string;
  readonly #newName: () => string;
  readonly #standingOf: (name: string) => Standing;
  /** The one that was asked for last comes first. */
  #playheads: Playhead[] = [];
  /** Counts requests, to order those of one millisecond. */
  #turn = 0;
  /** Manifests that have led to no playhead yet. */
  #arrivals = 0;
  #arrivedMs = 0;
  #jumps = 0;
  #stepsSinceJump = 0;

  constructor(name: string, newName: () => string, standingOf: (name: string) => Standing) {
    this.#name = name;
    this.#newName = newName;
    this.#standingOf = standingOf;
  }

  get size(): number {
    return this.#playheads.length;
  }

  /** Whether a manifest is for someone who was admitted. Among several who are playing, it is for a newcomer. */
  isReturning(nowMs: number): boolean {
    const standings = this.#names().map(this.#standingOf);
    return !this.#areSeveralPlaying(nowMs) && standings.some(({ isAdmitted }) => isAdmitted);
  }

  /** A manifest has been sent. */
  expectArrival(nowMs: number): void {
    this.#arrivals = Math.min(MAX_PLAYHEADS, this.#arrivalsAt(nowMs) + 1);
    this.#arrivedMs = nowMs;
  }

  followLead(segment: AskedSegment, nowMs: number): Identity {
    this.#turn++;
    const stepping = this.#likeliest(segment, ({ lead }) => lead.leadsTo(segment));
    const playhead =
      stepping ?? this.#likeliest(segment, ({ lead }) => lead.equals(segment)) ?? this.#jump(segment, nowMs);
    playhead.moveTo(segment, this.#turn, nowMs);
    if (stepping) {
      this.#step(stepping);
    }
    this.#playheads = [playhead, ...this.#playheads.filter((other) => other !== playhead)];
    return playhead.identity;
  }

  /** Audio goes with the playhead whose audio it continues, or else with the nearest video. */
  followAudio(segment: AskedSegment): Identity {
    const playhead =
      this.#playheads.find((each) => each.isNear(segment) && each.audio?.leadsTo(segment)) ??
      leastBy(this.#playheads, (each) => [
        !(each.isNear(segment) && this.#standingOf(each.identity.name).isAdmitted),
        Math.abs(each.lead.startTicks - segment.startTicks),
      ]);
    if (playhead) {
      playhead.audio = segment;
    }
    return playhead?.identity ?? identityOf(this.#name);
  }

  /** One who was refused waits at a place that others pass, and must not be taken for them. */
  #likeliest(segment: AskedSegment, fits: (playhead: Playhead) => boolean): Playhead | undefined {
    return leastBy(this.#playheads.filter(fits), ({ lead, identity }) => [
      lead.renditionId !== segment.renditionId,
      !this.#standingOf(identity.name).isAdmitted,
    ]);
  }

  #jump(segment: AskedSegment, nowMs: number): Playhead {
    const isArrival = this.#arrivalsAt(nowMs) > 0;
    const host = this.#likeliestToSeek(nowMs);
    const playhead = new Playhead(segment, host?.identity ?? identityOf(this.#name), isArrival);
    if (isArrival) {
      this.#arrivals--;
    }
    if (host && isArrival) {
      // A lone viewer who loads the page again has hung up first, and must not compete with itself.
      const isAnother =
        this.#areSeveralPlaying(nowMs) ||
        (this.#standingOf(host.identity.name).isWaiting && !host.lead.isBeside(segment));
      const name = this.#newName();
      playhead.identity = { name: isAnother ? name : host.identity.name, prefetchName: name };
    } else if (host) {
      this.#jumps = Math.min(2 * MAX_JUMPS, this.#jumps + 1);
      this.#stepsSinceJump = 0;
    }
    if (this.#isErratic(segment)) {
      const kept = ERRATIC_PLAYHEADS_PER_SEGMENT * segment.segmentsInTitle;
      const names = this.#playheads.map(({ identity }) => identity.name);
      this.#playheads = this.#playheads.filter(
        ({ identity }, nth) => nth < kept || names.indexOf(identity.name) === nth,
      );
    }
    if (this.size >= MAX_PLAYHEADS) {
      // The oldest that never played on makes way. If all did, −1 is the oldest of all.
      const oldest = this.#playheads.findLastIndex(({ steppedTurn }) => steppedTurn === 0);
      this.#playheads.splice(oldest, 1);
    }
    return playhead;
  }

  /** Of those who were just playing, the one whose next request is most overdue. Otherwise the last to be admitted. */
  #likeliestToSeek(nowMs: number): Playhead | undefined {
    return leastBy(this.#playheads, ({ identity }) => {
      const { isAdmitted, isWaiting, playingUntilMs } = this.#standingOf(identity.name);
      const wasPlaying = isWaiting || playingUntilMs > nowMs - SEEK_MS;
      return [!isAdmitted, !wasPlaying, isWaiting, wasPlaying ? playingUntilMs : 0];
    });
  }

  /** It has played on. If the one whose identity it borrowed has too, that one did not seek. */
  #step(playhead: Playhead): void {
    playhead.steppedTurn = this.#turn;
    this.#jumps = Math.max(0, this.#jumps - 1 / STEPS_PER_JUMP);
    this.#stepsSinceJump++;
    if (this.#isErratic(playhead.lead) || this.#stepsSinceJump < Math.min(this.#jumps, STEPS_PER_JUMP)) {
      return;
    }
    const { name, prefetchName } = playhead.identity;
    const stayed = this.#playheads.filter((other) => other.hasPlayedOnBeside(playhead));
    const sharesPrefetch = stayed.some(({ identity }) => identity.prefetchName === prefetchName);
    const sharesName = stayed.some((other) => other.identity.name === name && !playhead.mayBePartOf(other));
    if (sharesPrefetch || sharesName) {
      playhead.identity = {
        name: sharesName ? (this.#silentSince(playhead) ?? this.#newName()) : name,
        prefetchName: sharesPrefetch ? this.#newName() : prefetchName,
      };
    }
  }

  /** Another viewer whose seek it may have been. */
  #silentSince({ isArrival, beganTurn, beganMs }: Playhead): string | undefined {
    const heard = this.#playheads.filter(({ askedTurn }) => askedTurn >= beganTurn);
    const isSilent = (name: string) => {
      const { isAdmitted, isWaiting, playingUntilMs } = this.#standingOf(name);
      const wasPlaying = isAdmitted && playingUntilMs > beganMs - SEEK_MS;
      return wasPlaying && !isWaiting && heard.every(({ identity }) => identity.name !== name);
    };
    return isArrival ? undefined : this.#names().find(isSilent);
  }

  #isErratic({ segmentsInTitle }: AskedSegment): boolean {
    return this.#jumps > Math.min(MAX_JUMPS, Math.max(MIN_JUMPS, JUMPS_PER_SEGMENT * segmentsInTitle));
  }

  #areSeveralPlaying(nowMs: number): boolean {
    const playing = this.#names()
      .map(this.#standingOf)
      .filter(
        ({ isAdmitted, isWaiting, playingUntilMs }) => isAdmitted && (isWaiting || playingUntilMs > nowMs),
      );
    return playing.length > 1;
  }

  #names(): string[] {
    return [...new Set([this.#name, ...this.#playheads.map(({ identity }) => identity.name)])];
  }

  #arrivalsAt(nowMs: number): number {
    return nowMs - this.#arrivedMs > ARRIVAL_MS ? 0 : this.#arrivals;
  }
}

function identityOf(name: string): Identity {
  return { name, prefetchName: name };
}

/** By the first rank that differs, with false before true. Of equals, the first. */
function leastBy<Item>(items: Item[], ranksOf: (item: Item) => (number | boolean)[]): Item | undefined {
  if (items.length < 2) {
    return items[0];
  }
  const ranked = items.map((item) => ({ item, ranks: ranksOf(item).map(Number) }));
  return ranked.reduce((least, next) => {
    const difference = next.ranks.map((rank, nth) => rank - (least.ranks[nth] ?? 0)).find(Boolean) ?? 0;
    return difference < 0 ? next : least;
  }).item;
}
