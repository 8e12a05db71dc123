import { clock } from '../page.js';
import { cacheActions, copyField } from './actions.js';
import { poll, Refusal, read } from './api.js';
import { card, emptyState, html, svg, update } from './dom.js';
import { bytes, percent } from './format.js';
import { trailTo } from './library.js';
import type { Copies } from './messages.js';
import { poster, titleFile } from './posters.js';

export function showTitle(main: HTMLElement, path: string, signal: AbortSignal): void {
  const parts = path.split('/');
  const name = parts.at(-1) ?? '';
  const content = html(
    'div',
    {},
    html('p', { class: 'quiet' }, 'Opening. A file with no index is read through first.'),
  );
  const map = html('div', { class: 'map' });
  main.append(trailTo(parts), html('div', { class: 'heading' }, html('h1', {}, name)), content);
  const failed = new AbortController();
  void poll(1000, AbortSignal.any([signal, failed.signal]), async () => {
    try {
      const title = await read<Copies>('copies', { path }, signal);
      update(map, ...mapOf(title));
      if (!map.isConnected) {
        content.replaceChildren(summaryOf(path, name, title, signal), card('What is cached', map));
      }
    } catch (error) {
      if (!(error instanceof Refusal && error.status < 500)) {
        throw error;
      }
      failed.abort();
      content.replaceChildren(emptyState('This file does not play', error.message));
    }
  });
}

function summaryOf(
  path: string,
  name: string,
  { watch, sizeBytes, seconds }: Copies,
  signal: AbortSignal,
): HTMLElement {
  const { buttons, status } = cacheActions(path, name, signal);
  const absolute = (relative: string) => new URL(relative, location.href).href;
  const embed = `<iframe src="${absolute(watch).replaceAll('&', '&amp;')}" width="640" height="360" allow="fullscreen"></iframe>`;
  const details = html(
    'div',
    {},
    html('p', { class: 'quiet' }, `${clock(seconds)} · ${bytes(sizeBytes)}`),
    html('div', { class: 'row' }, html('a', { href: watch, class: 'button primary' }, 'Play'), ...buttons),
    status,
    copyField('HLS URL', absolute(titleFile(watch, 'master.m3u8'))),
    copyField('DASH URL', absolute(titleFile(watch, 'manifest.mpd'))),
    copyField('Embed code', embed),
    watch.startsWith('s/') &&
      html(
        'p',
        { class: 'quiet' },
        'These are signed for 24 hours. For longer, use ',
        html('code', {}, 'weir sign'),
        '.',
      ),
  );
  return html('section', { class: 'card summary' }, poster(watch, 960, signal), details);
}

/** A strip of the title's length for each rendition and each node that holds some of it. */
function mapOf({ slots, seconds, renditions, copies }: Copies): HTMLElement[] {
  const nodes = [...new Set(copies.map(({ node }) => node))].sort();
  const rows = renditions.flatMap((rendition) => {
    const held = copies.filter((copy) => copy.rendition === rendition);
    return (held.length > 0 ? held : [{ node: '', ranges: [] }]).map(({ node, ranges }, index) => {
      const share = percent(ranges.reduce((sum, [from, to]) => sum + to - from, 0) / slots);
      const blocks = ranges.map(([from, to]) => {
        const span = `${clock((seconds * from) / slots)} to ${clock((seconds * to) / slots)}`;
        return svg('rect', { x: from, width: to - from, height: 1 }, svg('title', {}, span));
      });
      const label = `${labelOf(rendition)}: ${share} cached${node && ` on ${node}`}`;
      const strip = {
        viewBox: `0 0 ${slots} 1`,
        preserveAspectRatio: 'none',
        role: 'img',
        'aria-label': label,
        class: `colour-${nodes.indexOf(node) % 7}`,
      };
      return html(
        'div',
        {},
        html('strong', {}, index === 0 ? labelOf(rendition) : ''),
        svg('svg', strip, ...blocks),
        html('span', { class: 'quiet' }, node ? `${share} on ${node}` : 'none'),
      );
    });
  });
  const axis = html(
    'div',
    { 'aria-hidden': 'true' },
    html('span'),
    html('span', { class: 'axis quiet' }, html('span', {}, '0:00'), html('span', {}, clock(seconds))),
  );
  const advice = html(
    'p',
    { class: 'quiet' },
    'Nothing yet. Segments are made as they are watched, or when you warm the title.',
  );
  return [...rows, axis, ...(copies.length === 0 ? [advice] : [])];
}

const CODEC_LABELS: Record<string, string> = {
  h264: 'H.264',
  aac51: '5.1 AAC',
  aacmc: 'multichannel AAC',
  ac3: 'AC-3',
  eac3: 'E-AC-3',
};

/** An id is a name, then perhaps a codec, then perhaps a revision: `a0-ac3-r2`. */
function labelOf(rendition: string): string {
  const [name = '', codec] = rendition.replace(/-r\d+$/, '').split('-');
  const label =
    name === 'source' ? 'Original' : name.replace(/^a(\d+)$/, (_, index) => `Sound ${Number(index) + 1}`);
  return codec ? `${label}, ${CODEC_LABELS[codec] ?? codec.toUpperCase()}` : label;
}
