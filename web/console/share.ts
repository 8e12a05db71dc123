import { pause, post, Refusal, reasonOf } from './api.js';
import { copyField } from './copy-field.js';
import { card, html } from './dom.js';
import { embedCode } from './embed-code.js';
import type { Info, Signed } from './messages.js';
import { titleFile } from './posters.js';
import { formatTime, type Range, rangePicker } from './range-picker.js';

const HOUR = 3600;
const LIFETIMES = {
  '1 hour': HOUR,
  '24 hours': 24 * HOUR,
  '7 days': 168 * HOUR,
  '30 days': 720 * HOUR,
  '1 year': 8760 * HOUR,
};
const PLAYER_OPTIONS = { autoplay: 'Autoplay', muted: 'Muted', loop: 'Loop' };
/** A range is signed once it has rested this long, since each signature is a line in the log. */
const SETTLE_MS = 300;

interface Shared {
  path: string;
  name: string;
  /** The console's own link, whose signature opens the whole title. */
  watch: string;
  info: Info;
}

/** The links and the embed code of a title, or of a clip that the user picks. */
export function shareCard({ path, name, watch, info }: Shared, signal: AbortSignal): HTMLElement {
  const isSigned = watch.startsWith('s/');
  const fields = {
    player: copyField('Player URL'),
    hls: copyField('HLS URL'),
    dash: copyField('DASH URL'),
    download: copyField('Download URL'),
    embed: copyField('Embed code'),
  };
  const open = html('a', { class: 'button', target: '_blank' }, 'Open in a new tab');
  const save = html('a', { class: 'button', download: true }, 'Download');
  const note = html('p', { role: 'status' });
  const lifetime = html(
    'select',
    {},
    ...Object.entries(LIFETIMES).map(([label, value]) =>
      html('option', { value, selected: value === 24 * HOUR }, label),
    ),
  );
  const options = Object.entries(PLAYER_OPTIONS).map(([option, label]) => ({
    option,
    label,
    box: html('input', { type: 'checkbox' }),
  }));
  let range: Range | string = {};
  let replaced = new AbortController();

  const showLinks = (page: string, clip: Range) => {
    const url = (relative: string, more: string[] = []) => {
      const times = Object.entries(clip).flatMap(([option, at]) =>
        at === undefined ? [] : `${option}=${at}`,
      );
      const query = [...times, ...more].join('&');
      return new URL(query ? `${relative}?${query}` : relative, location.href).href;
    };
    const chosen = options.filter(({ box }) => box.checked).map(({ option }) => `${option}=1`);
    open.href = url(page, chosen);
    save.href = url(titleFile(page, info.video ? 'video.mp4' : 'audio.m4a'), ['download']);
    fields.player.set(open.href);
    fields.hls.set(url(titleFile(page, 'master.m3u8')));
    fields.dash.set(url(titleFile(page, 'manifest.mpd')));
    fields.download.set(save.href);
    fields.embed.set(embedCode(open.href, name.replace(/\.\w+$/, ''), info.video ?? undefined));
  };

  const say = (text: string, kind: 'quiet' | 'trouble') => {
    note.textContent = text;
    note.className = kind;
  };

  const build = async () => {
    replaced.abort();
    replaced = new AbortController();
    const own = AbortSignal.any([signal, replaced.signal]);
    const clip = range;
    // An earlier link may open more than is picked now, so none is left to be copied.
    for (const field of Object.values(fields)) {
      field.set('');
    }
    open.removeAttribute('href');
    save.removeAttribute('href');
    if (typeof clip === 'string') {
      say(clip, 'trouble');
      return;
    }
    const { start = 0, end = info.durationSeconds } = clip;
    const isClip = (clip.start ?? clip.end) !== undefined;
    const extent = isClip ? `A clip of ${formatTime(Number((end - start).toFixed(3)))}.` : 'The whole title.';
    if (!isSigned) {
      showLinks(watch, clip);
      say(
        isClip ? `${extent} Signing is off, so a viewer can take the range out of a link.` : extent,
        'quiet',
      );
      return;
    }
    try {
      await pause(SETTLE_MS);
      await post<Signed>('sign', { path, seconds: Number(lifetime.value), ...clip }, own, (signed) => {
        // Behind a load balancer, the answer may be of a release that signs without limits.
        if (isClip && !signed.limits) {
          throw new Refusal(409, 'The node that answered cannot limit a link to a clip. Upgrade it.');
        }
        const expiry = new Date(signed.expires).toLocaleString('en-GB', {
          dateStyle: 'long',
          timeStyle: 'short',
        });
        showLinks(signed.url.replace(/^(s\/[^/]+)\/v\/(.*)\/master\.m3u8$/, '$1/watch/$2'), clip);
        say(`${extent} The links ${isClip ? 'open nothing else, and ' : ''}expire on ${expiry}.`, 'quiet');
      });
    } catch (error) {
      if (!own.aborted) {
        say(reasonOf(error), 'trouble');
      }
    }
  };

  const picker = rangePicker(
    { watch, seconds: info.durationSeconds, hasVideo: info.video !== null },
    signal,
    (picked) => {
      range = picked;
      void build();
    },
  );
  const choices = html(
    'div',
    { class: 'row choices' },
    ...options.map(({ label, box }) => html('label', {}, box, label)),
    isSigned && html('label', {}, 'Links expire in', lifetime),
  );
  choices.addEventListener('change', () => void build());
  void build();
  const links = Object.values(fields).map(({ element }) => element);
  return card(
    'Share, or cut a clip',
    html(
      'div',
      { class: 'share' },
      html('div', {}, picker, choices, note),
      html('div', {}, ...links, html('div', { class: 'row' }, open, save)),
    ),
  );
}
