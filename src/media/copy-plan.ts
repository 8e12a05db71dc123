import { opensClip } from './clip.js';
import type { CodedFrame } from './cmaf/video-fragments.js';
import type { GopSample, KeyframeKind } from './codecs/codec.js';
import type { SegmentRange } from './renditions.js';
import type { TimeRange } from './ticks.js';

/**
 * Which stretches of a copied rung's segment are copied, and as which frames. Every stretch decodes alone.
 *
 * An open GOP's leading frames are shown before its keyframe, and lean on both that and the GOP before.
 * So where a stretch ends at one, it takes those frames, with a repeat of the keyframe that is shown one
 * tick early. The next stretch drops them.
 *
 *     source       I0 P3 B1 B2 | I6 B4 B5 P9 B7 B8
 *     first        I0 P3 B1 B2   I6 B4 B5
 *     second                     I6       P9 B7 B8
 */

export interface SourceFrame {
  data: Buffer;
  /** When it is shown, in ticks. */
  time: number;
  keyframe: KeyframeKind | undefined;
  /** Well formed, timed, undamaged, and of the stream that the init segment describes. */
  isIntact: boolean;
  /** Cut from view by an edit list. */
  isHidden: boolean;
}

export interface Stretch extends TimeRange {
  /** In decode order. Unset if it has to be encoded. */
  frames?: CodedFrame[];
}

/** How a rung deals with open GOPs. */
export interface GopCloser {
  /** As `VideoCopyRules.closeGop`. */
  close(samples: readonly GopSample[]): Buffer[] | undefined;
  /** The sample of a keyframe's repeat. */
  repeat(keyframe: Buffer): Buffer;
}

interface Gop {
  key: SourceFrame;
  leading: SourceFrame[];
  trailing: SourceFrame[];
}

/** A GOP with the time that it is shown for, which takes in the next one's leading frames. */
interface Span extends TimeRange {
  gop: Gop;
  next: Gop | undefined;
}

/**
 * @param frames In decode order, up to the first that is past the range, with its leading frames if it is a keyframe.
 *   At a clip's start they begin with all that are in the range, keyframe or not. At its end they go on until none can be.
 * @returns Stretches that cover the range, in order.
 */
export function planCopy(frames: readonly SourceFrame[], range: SegmentRange, closer?: GopCloser): Stretch[] {
  const runs: Span[][] = [];
  for (const span of spansOf(frames, range).filter((each) => isCopyable(each, range, closer))) {
    const last = runs.at(-1)?.at(-1);
    if (last?.next === span.gop) {
      runs.at(-1)?.push(span);
    } else if (span.startTicks >= (last?.endTicks ?? range.startTicks)) {
      runs.push([span]);
    }
  }
  const stretches: Stretch[] = [];
  const encodeUntil = (endTicks: number) => {
    const startTicks = stretches.at(-1)?.endTicks ?? range.startTicks;
    if (startTicks < endTicks) {
      stretches.push({ startTicks, endTicks });
    }
  };
  for (const copied of runs.flatMap((run) => copyRun(run, closer) ?? [])) {
    encodeUntil(copied.startTicks);
    stretches.push(copied);
  }
  encodeUntil(range.endTicks);
  return stretches;
}

function splitGops(frames: readonly SourceFrame[]): Gop[] {
  const gops: Gop[] = [];
  for (const frame of frames) {
    const gop = gops.at(-1);
    if (frame.keyframe) {
      gops.push({ key: frame, leading: [], trailing: [] });
    } else if (gop) {
      (frame.time < gop.key.time ? gop.leading : gop.trailing).push(frame);
    }
  }
  return gops;
}

function spansOf(frames: readonly SourceFrame[], range: SegmentRange): Span[] {
  const gops = splitGops(frames);
  const isShown = (frame: SourceFrame) => !frame.isHidden && frame.time >= range.startTicks;
  return gops.map((gop, nth) => {
    // The first frame is shown from the start of the title, even if the audio begins before it.
    const isFirstShown = gop.key.keyframe === 'open' || !gop.leading.some(isShown);
    const isEarly = range.isFirst && nth === 0 && isShown(gop.key) && isFirstShown;
    const isClipsFirst =
      range.cutsStart &&
      nth === 0 &&
      isShown(gop.key) &&
      opensClip(range, gop.key.time) &&
      !frames.some((frame) => isShown(frame) && frame.time < gop.key.time);
    const startTicks = isEarly || isClipsFirst ? range.startTicks : gop.key.time;
    const later = gops
      .slice(nth + 1, nth + 2)
      .find(({ key, leading }) => !key.isHidden || leading.some(isShown));
    const next = gops[nth + 1];
    if (range.cutsEnd && isCutShort(gop, next, range.endTicks)) {
      const limitTicks = Math.min(range.endTicks, ...(next?.leading ?? []).map(({ time }) => time));
      const cut = gop.trailing.map((frame) => ({
        ...frame,
        isHidden: frame.isHidden || frame.time >= limitTicks,
      }));
      const { trailing, endTicks } = beforeHiddenFrames(cut, limitTicks);
      return { gop: Object.assign(gop, { trailing }), next: undefined, startTicks, endTicks };
    }
    const isLast = range.isLast && !later && gops.slice(nth + 2).every(({ key }) => key.isHidden);
    if (later || !isLast) {
      return { gop, next: later, startTicks, endTicks: later?.key.time ?? Infinity };
    }
    const { trailing, endTicks } = beforeHiddenFrames(gop.trailing, range.endTicks);
    return { gop: Object.assign(gop, { trailing }), next: undefined, startTicks, endTicks };
  });
}

/** The next GOP's leading frames count as cut off, since they would bring a repeat of its keyframe. */
function isCutShort({ key }: Gop, next: Gop | undefined, clipEndTicks: number): boolean {
  const nextTicks = next?.key.time ?? Infinity;
  return (
    key.time < clipEndTicks && (next?.leading.length ? nextTicks >= clipEndTicks : nextTicks > clipEndTicks)
  );
}

/**
 * An edit list or a clip may cut the end between a reference frame and the B-frames that lean on it. The frames
 * before it in decode order are still copied, as far as they leave none of the others behind.
 */
function beforeHiddenFrames(frames: readonly SourceFrame[], titleEndTicks: number) {
  const firstHidden = frames.findIndex(({ isHidden }) => isHidden);
  const endOf = (count: number) =>
    frames
      .slice(count)
      .reduce((least, { time, isHidden }) => (isHidden ? least : Math.min(least, time)), titleEndTicks);
  let trailing = frames.slice(0, firstHidden < 0 ? undefined : firstHidden);
  for (let count = -1; firstHidden >= 0 && count !== trailing.length; ) {
    count = trailing.length;
    const endTicks = endOf(count);
    const firstLate = trailing.findIndex(({ time }) => time >= endTicks);
    trailing = trailing.slice(0, firstLate < 0 ? undefined : firstLate);
  }
  return { trailing, endTicks: endOf(trailing.length) };
}

function isCopyable(
  { gop, next, startTicks, endTicks }: Span,
  range: TimeRange,
  closer?: GopCloser,
): boolean {
  const borrowed = next?.leading ?? [];
  const own = [gop.key, ...gop.trailing, ...borrowed];
  const needed = next && borrowed.length > 0 ? [...own, next.key] : own;
  const limitTicks = endTicks - (borrowed.length > 0 ? 1 : 0);
  return (
    startTicks >= range.startTicks &&
    endTicks <= range.endTicks &&
    (borrowed.length === 0 || closer !== undefined) &&
    needed.every(({ isIntact, isHidden }) => isIntact && !isHidden) &&
    own.every(({ time }) => time >= gop.key.time && time < limitTicks) &&
    new Set(own.map(({ time }) => time)).size === own.length
  );
}

/** As much of the end of a run as can be made to decode alone. */
function copyRun(run: readonly Span[], closer?: GopCloser): Stretch | undefined {
  for (const [nth, { gop, startTicks }] of run.entries()) {
    const frames = framesOf(run.slice(nth), closer);
    const samples = frames.map(({ data }, at) => ({ data, isLeading: at > 0 && at <= gop.leading.length }));
    const isClosed = gop.key.keyframe === 'closed' && gop.leading.length === 0;
    const closed = isClosed ? samples.map(({ data }) => data) : closer?.close(samples);
    if (closed) {
      const kept = frames.toSpliced(1, gop.leading.length).map((frame, at) => ({
        data: closed[at] ?? frame.data,
        time: at === 0 ? startTicks : frame.time,
        isKey: at === 0 || frame.isKey,
      }));
      return { startTicks, endTicks: run.at(-1)?.endTicks ?? startTicks, frames: kept };
    }
  }
  return undefined;
}

function framesOf(run: readonly Span[], closer?: GopCloser): CodedFrame[] {
  const dependent = ({ data, time }: SourceFrame) => ({ data, time, isKey: false });
  const frames = run.flatMap(({ gop: { key, leading, trailing } }) => [
    { ...dependent(key), isKey: key.keyframe === 'closed' && leading.length === 0 },
    ...[...leading, ...trailing].map(dependent),
  ]);
  const next = run.at(-1)?.next;
  if (!next || !closer || next.leading.length === 0) {
    return frames;
  }
  const repeat = { data: closer.repeat(next.key.data), time: next.key.time - 1, isKey: false };
  return [...frames, repeat, ...next.leading.map(dependent)];
}
