import { toTicks } from '../ticks.js';
import { fromMarkup } from './cue-text.js';
import type { TextCue } from './webvtt.js';

/** SAMI, MicroDVD and SubViewer. Each reader finds no cues in a file of another format. */

/** For a cue whose end is not given. */
const USUAL_CUE_TICKS = toTicks(4);
const SYNC = /<sync\s[^<>]{0,100}?start\s?=\s?["']?(\d{1,9})[^<>]{0,100}>/i;
const PARAGRAPH = /<p(?=[\s>])([^<>]{0,200})>/i;
const MICRO_DVD = /^\{(\d{1,9})\}\{(\d{0,9})\}(.*)/;
const MICRO_DVD_CODE = /\{[a-z]:[^{}]{0,100}\}/gi;
const SUB_VIEWER = /^(\d{1,2}:\d\d:\d\d\.\d{1,3}),(\d{1,2}:\d\d:\d\d\.\d{1,3})$/;

/** A file may hold several languages, each as a class. The one with the most cues is taken. */
export function parseSami(text: string): TextCue[] {
  const [, ...pieces] = text.split(SYNC);
  const classes = new Map<string, TextCue[]>();
  const open = new Map<string, TextCue>();
  for (let index = 0; index < pieces.length; index += 2) {
    const startTicks = toTicks(Number(pieces[index]) / 1000);
    for (const [name, markup] of paragraphsIn(pieces[index + 1] ?? '')) {
      // A paragraph with no class ends the cues of all.
      for (const other of name === '' ? [...open.keys()] : [name]) {
        const cue = open.get(other);
        if (cue) {
          cue.endTicks = startTicks;
        }
        open.delete(other);
      }
      const cue = { startTicks, endTicks: startTicks + USUAL_CUE_TICKS, ...fromHtml(markup) };
      if (cue.text !== '') {
        const cues = classes.get(name) ?? [];
        cues.push(cue);
        classes.set(name, cues);
        open.set(name, cue);
      }
    }
  }
  return [...classes.values()].sort((one, other) => other.length - one.length)[0] ?? [];
}

/** The markup of one moment, by class. */
function paragraphsIn(sync: string): Map<string, string> {
  const [bare = '', ...pieces] = sync.split(PARAGRAPH);
  const paragraphs = new Map(pieces.length === 0 ? [['', bare]] : []);
  for (let index = 0; index < pieces.length; index += 2) {
    const name = /class\s?=\s?["']?([\w-]+)/i.exec(pieces[index] ?? '')?.[1]?.toLowerCase() ?? '';
    paragraphs.set(name, `${paragraphs.get(name) ?? ''}<br>${pieces[index + 1]}`);
  }
  return paragraphs;
}

function fromHtml(html: string): Pick<TextCue, 'text'> {
  const bare = html.replace(/<!--[^<>]{0,2000}-->|<\/?(?:p|sync|body|sami)>/gi, '');
  return { text: fromMarkup(bare.replace(/(?:\s|&nbsp;?)+/gi, ' ')).text };
}

/** Its times are frame numbers. @param videoFrameTicks Used unless the first line states a frame rate. */
export function parseMicroDvd(lines: readonly string[], videoFrameTicks: number | undefined): TextCue[] {
  const events = lines.flatMap((line) => {
    const [, start, end, text = ''] = MICRO_DVD.exec(line) ?? [];
    return start ? [{ start: Number(start), end: end ? Number(end) : undefined, text }] : [];
  });
  const rate = events[0] && events[0].start <= 1 ? Number(events[0].text.replace(',', '.')) : 0;
  const statesRate = rate >= 3 && rate <= 240;
  const frameTicks = statesRate ? toTicks(1) / rate : videoFrameTicks;
  if (frameTicks === undefined) {
    return [];
  }
  const cues = events.slice(Number(statesRate));
  return cues.map(({ start, end, text }, index) => {
    const usualEnd = Math.min(start + USUAL_CUE_TICKS / frameTicks, cues[index + 1]?.start ?? Infinity);
    return {
      startTicks: Math.round(start * frameTicks),
      endTicks: Math.round((end ?? usualEnd) * frameTicks),
      ...fromMarkup(microDvdMarkup(text)),
    };
  });
}

/** `{y:i}` and a leading slash style one line, and `{Y:i}` all of them. */
function microDvdMarkup(text: string): string {
  const shared = /\{Y:([^{}]{0,20})\}/.exec(text)?.[1] ?? '';
  const styled = text.split('|').map((line) => {
    const own = /\{y:([^{}]{0,20})\}/.exec(line)?.[1] ?? '';
    const styles = `${shared}${own}${line.startsWith('/') ? 'i' : ''}`.toLowerCase();
    return ['b', 'i', 'u']
      .filter((tag) => styles.includes(tag))
      .reduce(
        (inner, tag) => `<${tag}>${inner}</${tag}>`,
        line.replace(MICRO_DVD_CODE, '').replace(/^\//, ''),
      );
  });
  return styled.join('\n');
}

/** YouTube's `.sbv` is the same. */
export function parseSubViewer(lines: readonly string[]): TextCue[] {
  const ticksOf = (time: string) =>
    toTicks(time.split(':').reduce((sum, part) => 60 * sum + Number(part), 0));
  const timings = lines.flatMap((line, index) => {
    const [, start, end = ''] = SUB_VIEWER.exec(line) ?? [];
    return start ? [{ index, start, end }] : [];
  });
  return timings.map(({ index, start, end }, nth) => {
    const body = lines.slice(index + 1, timings[nth + 1]?.index).join('\n');
    return {
      startTicks: ticksOf(start),
      endTicks: ticksOf(end),
      ...fromMarkup(body.replace(/\[br\]/gi, '\n')),
    };
  });
}
