import { clock } from '../page.js';
import { cacheActions } from './actions.js';
import { poll, Refusal, read, readFile } from './api.js';
import { card, emptyState, html, svg, update } from './dom.js';
import { codecName, percent } from './format.js';
import { trailTo } from './library.js';
import type { Copies, Info } from './messages.js';
import { showImage, titleFile } from './posters.js';
import { shareCard } from './share.js';
import { factsOf, renditionsCard } from './tracks.js';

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
        const { watch } = title;
        const info = await readFile<Info>(titleFile(watch, 'info.json'), signal);
        content.replaceChildren(
          summaryOf(path, name, watch, info, signal),
          shareCard({ path, name, watch, info }, signal),
          renditionsCard(info),
          card('What is cached', map),
        );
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

function summaryOf(path: string, name: string, watch: string, info: Info, signal: AbortSignal): HTMLElement {
  const { buttons, status } = cacheActions(path, name, signal);
  const frame = html('span', { class: info.video ? 'poster' : 'poster audio' });
  void showImage(frame, titleFile(watch, 'poster.jpg?w=960'), signal);
  const details = html(
    'div',
    {},
    html('div', { class: 'row' }, html('a', { href: watch, class: 'button primary' }, 'Play'), ...buttons),
    status,
    ...info.warnings.map(({ detail }) => html('p', { class: 'caution' }, detail)),
    factsOf(info),
  );
  return html('section', { class: 'card summary' }, frame, details);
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

/** An id is a name, then perhaps a codec, then perhaps a revision: `a0-ac3-r2`. */
function labelOf(rendition: string): string {
  const [name = '', codec] = rendition.replace(/-r\d+$/, '').split('-');
  const label =
    name === 'source' ? 'Original' : name.replace(/^a(\d+)$/, (_, index) => `Audio ${Number(index) + 1}`);
  return codec ? `${label}, ${codecName(codec)}` : label;
}
