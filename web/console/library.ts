import { cacheActions } from './actions.js';
import { pause, read, reasonOf } from './api.js';
import { fileCard, folderCard } from './cards.js';
import { button, emptyState, hrefTo, html } from './dom.js';
import type { Listing } from './messages.js';
import { find } from './search.js';

const TYPING_MS = 150;

export function showLibrary(main: HTMLElement, folder: string, words: string, signal: AbortSignal): void {
  const parts = folder === '' ? [] : folder.split('/');
  const name = parts.at(-1) ?? 'Library';
  const search = html('input', {
    type: 'search',
    placeholder: 'Search the library',
    'aria-label': 'Search the library',
    value: words,
    maxlength: 256,
  });
  const { buttons, status } = cacheActions(folder || '/', folder ? name : 'the whole library', signal);
  const actions = html('div', { class: 'row' }, ...buttons);
  const content = html('div');
  let replaced = new AbortController();
  const refresh = async (waitMs: number) => {
    replaced.abort();
    replaced = new AbortController();
    const own = AbortSignal.any([signal, replaced.signal]);
    const text = search.value.trim();
    await pause(waitMs);
    try {
      own.throwIfAborted();
      history.replaceState(null, '', hrefTo({ folder, search: text }));
      actions.hidden = text !== '';
      await (text === '' ? browse(content, folder, own) : find(content, text, own));
    } catch (error) {
      if (!own.aborted) {
        content.replaceChildren(
          emptyState(
            'This cannot be listed',
            reasonOf(error),
            ' ',
            button('Try again', () => void refresh(0)),
          ),
        );
      }
    }
  };
  search.addEventListener('input', () => void refresh(TYPING_MS));
  const onKey = (event: KeyboardEvent) => {
    if (event.key === '/' && event.target !== search) {
      event.preventDefault();
      search.focus();
    }
  };
  document.addEventListener('keydown', onKey, { signal });
  main.append(
    trailTo(parts),
    html('div', { class: 'heading' }, html('h1', {}, name), search, actions),
    status,
    content,
  );
  void refresh(0);
}

/** Links to the folders above the last part. */
export function trailTo(parts: readonly string[]): HTMLElement {
  const links = parts.map((_, depth) =>
    html('a', { href: hrefTo({ folder: parts.slice(0, depth).join('/') }) }, parts[depth - 1] ?? 'Library'),
  );
  return html('nav', { class: 'trail', 'aria-label': 'Folders', hidden: parts.length === 0 }, ...links);
}

async function browse(content: HTMLElement, folder: string, signal: AbortSignal): Promise<void> {
  const [folders, files] = [html('ul', { class: 'folders' }), html('ul', { class: 'files' })];
  const failure = html('p', { role: 'alert' });
  let cursor: string | undefined;
  const load = async () => {
    const { entries, next } = await read<Listing>('library', { folder, ...(cursor && { cursor }) }, signal);
    for (const entry of entries) {
      const path = folder === '' ? entry.name : `${folder}/${entry.name}`;
      if (entry.kind === 'folder') {
        folders.append(folderCard(path, signal));
      } else {
        files.append(fileCard(path, entry, '', signal));
      }
    }
    cursor = next;
    more.hidden = next === undefined;
  };
  const more = button('Show more', async () => {
    const shown = files.childElementCount;
    more.disabled = true;
    failure.textContent = await load().then(() => '', reasonOf);
    more.disabled = false;
    files.children[shown]?.querySelector('a')?.focus({ preventScroll: true });
  });
  await load();
  const isEmpty = folders.childElementCount + files.childElementCount === 0 && cursor === undefined;
  const nothing = emptyState(
    'There are no videos or folders here',
    'Copy a video in, and it plays at once. Nothing has to be imported.',
  );
  content.replaceChildren(...(isEmpty ? [nothing] : [folders, files, failure, more]));
}
