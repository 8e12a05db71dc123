import { showProblem } from '../page.js';
import { pause, read, reasonOf } from './api.js';
import { fileCard } from './cards.js';
import { button, emptyState, html, update } from './dom.js';
import { counted, number } from './format.js';
import type { Found } from './messages.js';

/** How often results are asked for while the node lists folders, and while it does not. */
const [LISTING_MS, IDLE_MS] = [700, 15_000];
/** Results that are left open stop looking for new files, since each look may cost the origin listings. */
const WATCH_MS = 5 * 60_000;

/** Shows the files whose paths have some words, and those that come while the results are open. */
export async function find(content: HTMLElement, text: string, signal: AbortSignal): Promise<void> {
  const [summary, nothing] = [html('p', { role: 'status', class: 'quiet' }), html('div')];
  const list = html('ul', { class: 'files' });
  const cards = new Map<string, HTMLElement>();
  let latest = 0;

  const show = (found: Found) => {
    const paths = new Set(found.files.map(({ path }) => path));
    for (const [path, card] of cards) {
      if (!paths.has(path)) {
        card.remove();
        cards.delete(path);
      }
    }
    // A new card goes last, so that none moves from under the pointer or loses the focus.
    for (const file of found.files.filter(({ path }) => !cards.has(path))) {
      const card = fileCard(file.path, file, file.path.split('/').slice(0, -1).join(' / '), signal);
      cards.set(file.path, list.appendChild(card));
    }
    update(summary, new Text(describe(found)));
    const advice = 'No file has all those words in its path. If you have just added it, press Refresh.';
    update(
      nothing,
      ...(found.isComplete && found.matches === 0 ? [emptyState('Nothing matches', advice)] : []),
    );
    if (!list.isConnected) {
      content.replaceChildren(html('div', { class: 'results' }, summary, refresh), nothing, list);
    }
  };

  /** Goes on until it is replaced by a later call. */
  const follow = async (isRefresh: boolean) => {
    const own = ++latest;
    const untilMs = Date.now() + WATCH_MS;
    let found = await read<Found>('search', { text, refresh: String(isRefresh) }, signal);
    while (own === latest && !signal.aborted) {
      show(found);
      if (!found.isRefreshing && Date.now() > untilMs) {
        return;
      }
      await pause(found.isRefreshing ? LISTING_MS : IDLE_MS);
      if (own === latest && !document.hidden) {
        found = await read<Found>('search', { text }, signal);
      }
    }
  };

  const refresh = button('Refresh', () => {
    showProblem();
    summary.textContent = 'Looking for new files…';
    follow(true).catch((error) => signal.aborted || showProblem(reasonOf(error)));
  });
  await follow(false);
}

function describe({ files, matches, searched, isComplete, isRefreshing, detail }: Found): string {
  return [
    `${number(matches)} of ${counted(searched, 'file')}${isComplete ? '' : ' so far'}.`,
    matches > files.length && `The first ${files.length} are shown.`,
    isComplete && isRefreshing && 'Looking for new files…',
    detail,
  ]
    .filter(Boolean)
    .join(' ');
}
