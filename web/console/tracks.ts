import { clock } from '../page.js';
import { card, html } from './dom.js';
import { bitRate, bytes, codecName, number } from './format.js';
import type { Info, TrackLabels } from './messages.js';

const LANGUAGES = new Intl.DisplayNames('en', { type: 'language' });
const CHANNELS: Record<number, string> = { 1: 'mono', 2: 'stereo', 6: '5.1', 8: '7.1' };

const joined = (...parts: (string | false | null | undefined)[]) => parts.filter(Boolean).join(' · ');

/** A file may name its language in any way, and `DisplayNames` throws on what is no tag. */
function languageName(tag: string): string {
  try {
    return LANGUAGES.of(tag) ?? tag;
  } catch {
    return tag;
  }
}

function trackName({ language, label, role }: TrackLabels): string {
  return joined(...new Set([language && language !== 'und' && languageName(language), label, role]));
}

/** What the file is, and whether its video is copied. */
export function factsOf(info: Info): HTMLElement {
  const { video, audio, subtitles, chapters } = info;
  const fact = (term: string, ...values: string[]) =>
    values.length > 0 &&
    html('div', {}, html('dt', {}, term), ...values.map((value) => html('dd', {}, value)));
  return html(
    'dl',
    { class: 'facts' },
    fact(
      'File',
      joined(
        clock(info.durationSeconds),
        bytes(info.sizeBytes),
        info.container === 'mov' ? 'MP4 or MOV' : info.container,
      ),
    ),
    fact(
      'Video',
      video
        ? joined(
            codecName(video.codec),
            `${video.width}×${video.height}`,
            `${number(video.frameRate)} fps`,
            video.hdr && 'HDR',
          )
        : 'None',
    ),
    video !== null &&
      fact(
        'Copied',
        video.notCopied ? `No. ${video.notCopied.detail}` : 'Yes. The original plays without encoding.',
      ),
    fact(
      'Audio',
      ...audio.map((track) =>
        joined(
          codecName(track.codec),
          `${number(track.sampleRate / 1000)} kHz`,
          trackName(track),
          audio.length > 1 && track.default && 'default',
        ),
      ),
      ...(audio.length === 0 ? ['None'] : []),
    ),
    fact(
      'Subtitles',
      ...subtitles.map((track) =>
        joined(trackName(track) || 'Unnamed', track.forced && 'forced', track.default && 'default'),
      ),
    ),
    chapters.length > 0 && fact('Chapters', String(chapters.length)),
  );
}

/** What players are offered. */
export function renditionsCard({ renditions }: Info): HTMLElement {
  const rows = renditions.map((rendition) => {
    const name =
      rendition.type === 'video'
        ? `${rendition.width}×${rendition.height}`
        : joined(
            `Audio, ${CHANNELS[rendition.channels] ?? `${rendition.channels} channels`}`,
            trackName(rendition),
          );
    const cells = [
      codecName(rendition.codec),
      bitRate(rendition.averageBandwidth / 8),
      rendition.copied ? 'Copied' : 'Encoded',
    ];
    return html('tr', {}, html('th', { scope: 'row' }, name), ...cells.map((cell) => html('td', {}, cell)));
  });
  const head = ['Rendition', 'Codec', 'Bit rate', 'Made'].map((name) => html('th', { scope: 'col' }, name));
  return card(
    'Renditions',
    html(
      'table',
      { class: 'renditions' },
      html('thead', {}, html('tr', {}, ...head)),
      html('tbody', {}, ...rows),
    ),
  );
}
