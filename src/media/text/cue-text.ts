import type { TextCue } from './webvtt.js';

/** Turns the markup of SubRip, WebVTT and ASS into WebVTT text. Bold, italic and underline survive; all else is text or goes. */

type Content = Pick<TextCue, 'text' | 'settings'>;

/** Tags that players know. Anything else between angle brackets is something a character said. */
const TAG = /(<\/?(?:[biu]|s|c|v|font|span|ruby|rt|lang|br)(?:[ .][^<>]{0,200}|\/)?>|<\d[\d:.]{4,14}>)/i;
const ENTITY = /&(?!(?:amp|lt|gt|nbsp|lrm|rlm|quot|apos|#\d{1,7}|#x[\da-f]{1,6});)/gi;
const OVERRIDE = /(\{[^{}]*\})/;
const AT_THE_TOP = /\\an[789]|\\a[567](?!\d)/;

function escapeText(text: string): string {
  return text.replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** An empty line would end the cue. */
function tidy(text: string): string {
  const lines = text.split(/\r\n?|\n/).map((line) => line.replace(/\p{Cc}/gu, ' ').trim());
  const joined = lines.filter((line) => line !== '').join('\n');
  return /\S/.test(joined.replace(/<\/?[biu]>/g, '')) ? joined : '';
}

function fromPlain(text: string): Content {
  return { text: tidy(escapeText(text.replaceAll('&', '&amp;'))) };
}

/** SubRip files often borrow ASS's `{\an8}`. */
export function fromMarkup(markup: string): Content {
  const parts = markup
    .replace(/\{\\[^{}]*\}/g, '')
    .split(TAG)
    .map((part, index) => {
      if (index % 2 === 0) {
        return escapeText(part.replace(ENTITY, '&amp;'));
      }
      const [, slash, name = ''] = /^<(\/?)(\w+)/.exec(part.toLowerCase()) ?? [];
      return name === 'br' ? '\n' : /^[biu]$/.test(name) ? `<${slash}${name}>` : '';
    });
  return { text: tidy(parts.join('')), settings: AT_THE_TOP.test(markup) ? 'line:0' : undefined };
}

export function fromAss(event: string): Content {
  const open: string[] = [];
  let isDrawing = false;
  let text = '';
  const closeAll = () =>
    open
      .map((name) => `</${name}>`)
      .reverse()
      .join('');
  for (const [index, part] of event.split(OVERRIDE).entries()) {
    if (index % 2 === 0) {
      const plain = part.replaceAll('\\N', '\n').replaceAll('\\n', ' ').replaceAll('\\h', '\u00a0');
      text += isDrawing ? '' : escapeText(plain.replaceAll('&', '&amp;'));
      continue;
    }
    for (const [, name = '', value] of part.matchAll(/\\([biup])(\d+)/g)) {
      const isOn = Number(value) > 0;
      if (name === 'p') {
        isDrawing = isOn;
      } else if (isOn !== open.includes(name)) {
        // WebVTT's tags nest and ASS's do not.
        text += closeAll();
        open.splice(0, open.length, ...(isOn ? [...open, name] : open.filter((other) => other !== name)));
        text += open.map((each) => `<${each}>`).join('');
      }
    }
  }
  return { text: tidy(text + closeAll()), settings: AT_THE_TOP.test(event) ? 'line:0' : undefined };
}

/** The content of one packet of an embedded track, by libav's name for the codec. */
export const PACKET_READERS: Record<string, (packet: Buffer, decode: (bytes: Buffer) => string) => Content> =
  {
    subrip: (packet, decode) => fromMarkup(decode(packet)),
    text: (packet, decode) => fromMarkup(decode(packet)),
    webvtt: (packet, decode) => fromMarkup(decode(packet)),
    // Eight fields come before the text.
    ass: (packet, decode) => fromAss(decode(packet).split(',').slice(8).join(',')),
    // A length, the text, and then boxes of styles.
    mov_text: (packet, decode) =>
      fromPlain(packet.length < 2 ? '' : decode(packet.subarray(2, 2 + packet.readUInt16BE(0)))),
  };
