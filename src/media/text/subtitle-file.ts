import { toTicks } from '../ticks.js';
import { AssStyles } from './ass-styles.js';
import { fromAss, fromMarkup, placeSettings } from './cue-text.js';
import { parseMicroDvd, parseSami, parseSubViewer } from './older-formats.js';
import type { TextCue } from './webvtt.js';

const TIME = String.raw`(?:\d{1,3}:)?\d{1,2}:\d{1,2}(?:[.,:]\d{1,6})?`;
const TIMING = new RegExp(String.raw`^(${TIME})\s{0,9}[-\u2013\u2014]{1,3} ?>\s{0,9}(${TIME})(.*)`);
const USUAL_ASS_FIELDS = 'layer,start,end,style,name,marginl,marginr,marginv,effect,text'.split(',');

/**
 * Reads a file in any format, whatever it is called. What cannot be read as a cue is passed over.
 * @param frameTicks The video's, for a file whose times are frame numbers.
 */
export function parseSubtitles(text: string, frameTicks?: number): TextCue[] {
  const lines = text.split(/\r*\n|\r/).map((line) => line.trim());
  if (lines.some((line) => /^\[events\]$/i.test(line))) {
    return parseAss(lines);
  }
  const cues = parseTimedBlocks(lines);
  return cues.length > 0
    ? cues
    : [...parseSami(text), ...parseMicroDvd(lines, frameTicks), ...parseSubViewer(lines)];
}

function ticksOf(time: string): number {
  const [clock = '', fraction = '0'] = time
    .trim()
    .replace(/^(\d+:\d+:\d+):/, '$1.')
    .split(/[.,]/);
  return toTicks(
    clock.split(':').reduce((sum, part) => 60 * sum + Number(part), 0) + Number(`0.${fraction}`),
  );
}

/** Goes by the timing lines, since numbers and empty lines are often missing or doubled. */
function parseTimedBlocks(lines: readonly string[]): TextCue[] {
  const isWebVtt = lines.find(Boolean)?.startsWith('WEBVTT') === true;
  const timings = lines.flatMap((line, index) => {
    const [, start, end = '', rest = ''] = TIMING.exec(line) ?? [];
    return start ? [{ index, start, end, rest }] : [];
  });
  return timings.map(({ index, start, end, rest }, nth) => {
    const next = timings[nth + 1]?.index;
    const body = lines.slice(index + 1, next);
    if (isWebVtt && body.includes('')) {
      // After an empty line come the next cue's name, or notes.
      body.length = body.indexOf('');
    } else if (
      next !== undefined &&
      /^\d+$/.test(body.findLast(Boolean) ?? '') &&
      (body.at(-1) || body.filter(Boolean).length > 1)
    ) {
      body.length = body.findLastIndex(Boolean);
    }
    const content = fromMarkup(body.join('\n'));
    return {
      startTicks: ticksOf(start),
      endTicks: ticksOf(end),
      ...content,
      settings: placeSettings(rest) ?? content.settings,
    };
  });
}

function parseAss(lines: readonly string[]): TextCue[] {
  const events = lines.slice(lines.findIndex((line) => /^\[events\]$/i.test(line)));
  const format = events.find((line) => /^format:/i.test(line))?.slice('format:'.length);
  const fields = format?.split(',').map((field) => field.trim().toLowerCase()) ?? USUAL_ASS_FIELDS;
  // The text is the last field, whatever follows its name.
  const named = fields.findIndex((field) => field.startsWith('text'));
  const textField = named < 0 ? fields.length - 1 : named;
  const styles = AssStyles.of(lines);
  return events
    .filter((line) => /^dialogue:/i.test(line))
    .map((line) => {
      const values = line.slice('dialogue:'.length).split(',');
      const time = (field: string) => ticksOf(values[fields.indexOf(field)] ?? '');
      return {
        startTicks: time('start'),
        endTicks: time('end'),
        ...fromAss(values.slice(textField).join(','), styles, values[fields.indexOf('style')]),
      };
    })
    .filter(({ startTicks, endTicks }) => Number.isSafeInteger(startTicks) && Number.isSafeInteger(endTicks));
}
