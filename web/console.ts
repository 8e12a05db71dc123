import { causeOf, element, showProblem, TOKEN_KEY, UNREACHABLE } from './page.js';

type Entry =
  { kind: 'folder'; name: string } | { kind: 'file'; name: string; sizeBytes?: number; watch: string };

const signIn = element('sign-in', HTMLFormElement);
const entries = element('entries', HTMLUListElement);
const more = element('more', HTMLButtonElement);
const folder = new URLSearchParams(location.search).get('folder') ?? '';
const parts = folder === '' ? [] : folder.split('/');
let cursor: string | undefined;

function link(text: string, href: string): HTMLAnchorElement {
  const anchor = document.createElement('a');
  anchor.href = href;
  anchor.append(text);
  return anchor;
}

function folderLink(text: string, path: string[]): HTMLAnchorElement {
  return link(text, path.length === 0 ? './' : `?${new URLSearchParams({ folder: path.join('/') })}`);
}

function formatSize(bytes: number | undefined): string {
  if (bytes === undefined) {
    return '';
  }
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

function row(entry: Entry): HTMLLIElement {
  const path = [...parts, entry.name];
  const anchor = entry.kind === 'folder' ? folderLink(`${entry.name}/`, path) : link(entry.name, entry.watch);
  const note = document.createElement('small');
  note.append(entry.kind === 'folder' ? 'Folder' : formatSize(entry.sizeBytes));
  anchor.append(note);
  const item = document.createElement('li');
  item.append(anchor);
  return item;
}

async function loadPage(): Promise<void> {
  const token = localStorage.getItem(TOKEN_KEY);
  signIn.hidden = token !== null;
  if (token === null) {
    return;
  }
  const query = new URLSearchParams({ folder, ...(cursor && { cursor }) });
  const authorization = `Bearer ${token.replace(/[^\x21-\x7e]/g, '')}`;
  const response = await fetch(`api/library?${query}`, { headers: { authorization } });
  if (response.status === 401) {
    localStorage.removeItem(TOKEN_KEY);
    signIn.hidden = false;
    showProblem('That is not the admin token.');
    return;
  }
  const trail = parts.flatMap((name, depth) => [' / ', folderLink(name, parts.slice(0, depth + 1))]);
  element('trail', HTMLElement).replaceChildren(folderLink('Library', []), ...trail);
  showProblem(response.ok ? '' : await causeOf(response));
  if (response.ok) {
    const listing: { entries: Entry[]; next?: string } = await response.json();
    entries.append(...listing.entries.map(row));
    cursor = listing.next;
    more.hidden = cursor === undefined;
    element('empty', HTMLParagraphElement).hidden = entries.childElementCount > 0 || cursor !== undefined;
  }
}

function load(): void {
  more.disabled = true;
  loadPage()
    .catch(() => showProblem(UNREACHABLE))
    .finally(() => {
      more.disabled = false;
    });
}

/** The token comes in the fragment, which no server or proxy sees, and is taken out of the address bar. */
function open(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token) {
    localStorage.setItem(TOKEN_KEY, token);
    history.replaceState(null, '', location.pathname + location.search);
  }
  cursor = undefined;
  entries.replaceChildren();
  load();
}

signIn.addEventListener('submit', (event) => {
  event.preventDefault();
  localStorage.setItem(TOKEN_KEY, element('token', HTMLInputElement).value);
  open();
});
more.addEventListener('click', load);
window.addEventListener('hashchange', open);
open();
