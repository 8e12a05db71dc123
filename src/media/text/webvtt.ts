import { toSeconds } from '../ticks.js';

export interface TextCue {
  startTicks: number;
  endTicks: number;
  /** WebVTT cue text, already escaped. */
  text: string;
  /** WebVTT cue settings, such as `line:0`. */
  settings?: string;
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
