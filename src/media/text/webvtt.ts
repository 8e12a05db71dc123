import { type TimeRange, toSeconds, toTicks } from '../ticks.js';

/** Karaoke's, within a cue's text. */
const INNER_TIME = /<((?:\d+:)?\d\d:\d\d\.\d{3})>/g;

export interface TextCue {
  startTicks: number;
  endTicks: number;
  /** WebVTT cue text, already escaped. */
  text: string;
  /** WebVTT cue settings, such as `line:0`. */
  settings?: string | undefined;
}

/** Cue times are the title's own, so a segment is in sync wherever a player starts. */
export function writeWebVtt(cues: readonly TextCue[]): Buffer {
  const blocks = cues
    .filter((cue) => cue.text !== '' && cue.endTicks > Math.max(0, cue.startTicks))
    .sort((a, b) => a.startTicks - b.startTicks)
    .map(({ startTicks, endTicks, text, settings }) => {
      const timing = [timestamp(startTicks), '-->', timestamp(endTicks), settings].filter(Boolean).join(' ');
      return `${timing}\n${text}\n\n`;
    });
  // Typeset subtitles repeat a line once for each layer of its outline.
  return Buffer.from(
    `WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n\n${[...new Set(blocks)].join('')}`,
  );
}

export function timestamp(ticks: number): string {
  const milliseconds = Math.max(0, Math.round(1000 * toSeconds(ticks)));
  const hours = String(Math.floor(milliseconds / 3_600_000)).padStart(2, '0');
  return hours + new Date(milliseconds % 3_600_000).toISOString().slice(13, 23);
}

export function ticksOfTimestamp(time: string): number {
  return toTicks(time.split(':').reduce((sum, part) => 60 * sum + Number(part), 0));
}

/** Reads back what `writeWebVtt` wrote. */
export function cuesOf(webVtt: string): TextCue[] {
  return webVtt.split('\n\n').flatMap((block) => {
    const [, start, end, settings, text] = /^(\S+) --> (\S+)(?: ([^\n]*))?\n(.*)$/s.exec(block) ?? [];
    return start && end && text
      ? { startTicks: ticksOfTimestamp(start), endTicks: ticksOfTimestamp(end), text, settings }
      : [];
  });
}

/** Those that show within a clip, cut to it, and in its time. */
export function cuesWithin(cues: readonly TextCue[], clip: TimeRange): TextCue[] {
  const moved = (ticks: number) =>
    Math.min(Math.max(ticks, clip.startTicks), clip.endTicks) - clip.startTicks;
  return cues
    .filter(({ startTicks, endTicks }) => startTicks < clip.endTicks && endTicks > clip.startTicks)
    .map((cue) => ({
      ...cue,
      startTicks: moved(cue.startTicks),
      endTicks: moved(cue.endTicks),
      text: cue.text.replace(INNER_TIME, (_, time) => `<${timestamp(moved(ticksOfTimestamp(time)))}>`),
    }));
}
