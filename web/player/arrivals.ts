import type { Variant } from './variants.js';

/** What the arrival of segments says about the network, and apart from that about the server. */

export interface Transfer {
  /** All times are in milliseconds on one clock. */
  requestedMs: number;
  /** When the head came, and then each time that more of the body had. */
  progressMs: readonly number[];
  /** How long it has stood still at the end of a fragment, which a network has no cause to do. */
  betweenFragmentsMs?: number;
  bytes: number;
  /** The server had all of it when it answered. Otherwise it sends fragments as it makes them. */
  isWhole: boolean;
}

export interface Arrival {
  uri: string;
  mediaSeconds: number;
  bytes: number;
  /** From the request to the last byte. */
  totalSeconds: number;
  /** The part of that which was the network's. Unset if the server set the pace. */
  networkSeconds: number | undefined;
}

/** Older arrivals say nothing, so a network that has not been measured for this long is tried again. */
export const KEPT_ARRIVALS = 8;
/** So many are enough to go by. */
const SAMPLES = 3;
/** The loader reports progress every 50 ms while bytes come in. */
const SILENCE_MS = 250;
const MAX_SILENT_SHARE = 0.25;
const MIN_TRICKLE_MS = 1000;

export function arrivalOf(uri: string, mediaSeconds: number, transfer: Transfer): Arrival {
  const { requestedMs, progressMs, betweenFragmentsMs = 0, bytes, isWhole } = transfer;
  const [firstMs = requestedMs, lastMs = requestedMs] = [progressMs[0], progressMs.at(-1)];
  const bodyMs = Math.max(1, lastMs - firstMs);
  const silentMs = sum(progressMs, (time, nth) => {
    const gapMs = time - (progressMs[nth - 1] ?? time);
    return gapMs > SILENCE_MS ? gapMs : 0;
  });
  // A slow server sends bursts with silence between them. A slow network trickles.
  const isTrickle =
    bodyMs >= MIN_TRICKLE_MS && Math.max(silentMs, betweenFragmentsMs) <= MAX_SILENT_SHARE * bodyMs;
  return {
    uri,
    mediaSeconds,
    bytes,
    totalSeconds: (firstMs - requestedMs + bodyMs) / 1000,
    networkSeconds: isWhole || isTrickle ? bodyMs / 1000 : undefined,
  };
}

/** In bits a second. Unset if the server has set the pace of all arrivals. */
export function networkRate(arrivals: readonly Arrival[]): number | undefined {
  const samples = arrivals.filter(({ networkSeconds }) => networkSeconds !== undefined).slice(-SAMPLES);
  const seconds = sum(samples, ({ networkSeconds = 0 }) => networkSeconds);
  return samples.length > 0 ? (8 * sum(samples, ({ bytes }) => bytes)) / seconds : undefined;
}

/** The rate of the latest arrivals with the server's delay counted in. The network is at least this fast. */
export function deliveredRate(arrivals: readonly Arrival[]): number {
  const samples = arrivals.slice(-SAMPLES);
  return (8 * sum(samples, ({ bytes }) => bytes)) / sum(samples, ({ totalSeconds }) => totalSeconds) || 0;
}

/** In bits a second: the variant's average, or more in a stretch that is above it. */
export function neededRate(variant: Variant, arrivals: readonly Arrival[]): number {
  const own = arrivals.filter(({ uri }) => uri === variant.uri);
  const recent = (8 * sum(own, ({ bytes }) => bytes)) / sum(own, ({ mediaSeconds }) => mediaSeconds);
  return Math.max(variant.bitsPerSecond, own.length >= SAMPLES ? recent : 0);
}

/**
 * Seconds of a variant that arrive in a second, for whatever cause. Unset if it is too early to tell.
 * Until there are enough arrivals, the speed that the server declares counts as one more.
 */
export function paceOf(variant: Variant, arrivals: readonly Arrival[]): number | undefined {
  const own = arrivals.filter(({ uri }) => uri === variant.uri);
  const mediaSeconds = sum(own, (arrival) => arrival.mediaSeconds);
  const totalSeconds = sum(own, (arrival) => arrival.totalSeconds);
  if (own.length >= SAMPLES) {
    return mediaSeconds / totalSeconds;
  }
  const declaredSeconds = own[0]?.mediaSeconds ?? 1;
  return variant.speed && (mediaSeconds + declaredSeconds) / (totalSeconds + declaredSeconds / variant.speed);
}

function sum<Item>(items: readonly Item[], amountOf: (item: Item, index: number) => number): number {
  return items.reduce((total, item, index) => total + amountOf(item, index), 0);
}
