import type { AssStyles } from './ass-styles.js';
import type { TextCue } from './webvtt.js';

/** Turns the markup of SubRip, WebVTT and ASS into WebVTT text. Bold, italic and underline survive; all else is text or goes. */

type Content = Pick<TextCue, 'text' | 'settings'>;

/** Tags that players know. Anything else between angle brackets is something a character said. */
const TAG = /(<\/?(?:[biu]|s|c|v|font|span|ruby|rt|lang|br)(?:[ .][^<>]{0,200}|\/)?>|<\d[\d:.]{4,14}>)/i;
const ENTITY = /&(?!(?:amp|lt|gt|nbsp|lrm|rlm|quot|apos|#\d{1,7}|#x[\da-f]{1,6});)/gi;
const OVERRIDE = /(\{[^{}]*\})/;
const AT_THE_TOP = /\\an[789]|\\a[567](?!\d)/;
const SWITCH = /\\([biup])(\d+)/g;
/** A switch without a number, and `\r`, go back to a style. */
const SWITCH_OR_RESET = /\\([biup])(\d+|(?=[\\}]))|\\r([^\\}]*)/g;
const EMPTY_TAGS = /<([biu])>(?:<([biu])>(?:<([biu])><\/\3>)?<\/\2>)?<\/\1>/g;
const SETTING = /^(line|position|size|align|vertical):[\w.%,-]{1,30}$/;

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

/** @param styles Unset where they are all plain, and only the event's own tags count. */
export function fromAss(event: string, styles?: AssStyles, styleName = ''): Content {
  const own = styles?.named(styleName);
  let style = own;
  let open: readonly string[] = [];
  let isDrawing = false;
  let text = '';
  // WebVTT's tags nest and ASS's do not.
  const change = (tags: readonly string[]) => {
    const closing = open.map((name) => `</${name}>`).reverse();
    text += [...closing, ...tags.map((name) => `<${name}>`)].join('');
    open = tags;
  };
  change(own?.tags ?? []);
  for (const [index, part] of event.split(OVERRIDE).entries()) {
    if (index % 2 === 0) {
      const plain = part.replaceAll('\\N', '\n').replaceAll('\\n', ' ').replaceAll('\\h', '\u00a0');
      text += isDrawing ? '' : escapeText(plain.replaceAll('&', '&amp;'));
      continue;
    }
    for (const [, name = '', value, resetTo] of part.matchAll(styles ? SWITCH_OR_RESET : SWITCH)) {
      const isOn = value ? Number(value) > 0 : style?.tags.includes(name) === true;
      if (resetTo !== undefined) {
        style = resetTo.trim() ? styles?.named(resetTo, own) : own;
        change(style?.tags ?? []);
      } else if (name === 'p') {
        isDrawing = isOn;
      } else if (isOn !== open.includes(name)) {
        change(isOn ? [...open, name] : open.filter((other) => other !== name));
      }
    }
  }
  change([]);
  return styles && own
    ? { text: tidy(text.replace(EMPTY_TAGS, '')), settings: styles.settingsOf(event, own) }
    : { text: tidy(text), settings: AT_THE_TOP.test(event) ? 'line:0' : undefined };
}

/** Those of a WebVTT cue's settings that mean something without the file's regions. */
export function placeSettings(settings: string): string | undefined {
  const kept = settings.split(/\s+/).filter((setting) => SETTING.test(setting));
  return kept.join(' ') || undefined;
}

/** Matroska's name for WebVTT as mkvmerge stores it. libav has none. */
export const MATROSKA_WEBVTT = 'S_TEXT/WEBVTT';

interface PacketContext {
  decode(bytes: Buffer): string;
  styles: AssStyles | undefined;
  /** What Matroska stores beside the packet. */
  blockAddition(): Buffer | undefined;
}

/** The content of one packet of an embedded track, by libav's name for the codec. */
export const PACKET_READERS: Record<string, (packet: Buffer, context: PacketContext) => Content> = {
  subrip: (packet, { decode }) => fromMarkup(decode(packet)),
  text: (packet, { decode }) => fromMarkup(decode(packet)),
  webvtt: (packet, { decode }) => fromMarkup(decode(packet)),
  // The addition's first line is the cue's settings.
  [MATROSKA_WEBVTT]: (packet, { decode, blockAddition }) => ({
    ...fromMarkup(decode(packet)),
    settings: placeSettings(blockAddition()?.toString().split('\n', 1)[0] ?? ''),
  }),
  // Eight fields come before the text, and the third is the style.
  ass: (packet, { decode, styles }) => {
    const fields = decode(packet).split(',');
    return fromAss(fields.slice(8).join(','), styles, fields[2]);
  },
  // A length, the text, and then boxes of styles.
  mov_text: (packet, { decode }) =>
    fromPlain(packet.length < 2 ? '' : decode(packet.subarray(2, 2 + packet.readUInt16BE(0)))),
};
