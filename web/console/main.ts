import { element, showProblem, TOKEN_KEY } from '../page.js';
import { showCluster } from './cluster.js';
import { showLibrary } from './library.js';
import { showLive } from './live.js';
import { showTitle } from './title.js';

const signIn = element('sign-in', HTMLFormElement);
const signOut = element('sign-out', HTMLButtonElement);
const views = element('views', HTMLElement);
const main = element('view', HTMLElement);
let leaving = new AbortController();

function show(): void {
  const query = new URLSearchParams(location.search);
  const isSignedIn = localStorage.getItem(TOKEN_KEY) !== null;
  const view = ['live', 'cluster'].find((name) => name === query.get('view')) ?? 'library';
  const title = query.get('title');
  leaving.abort();
  leaving = new AbortController();
  main.replaceChildren();
  showProblem();
  signIn.hidden = isSignedIn;
  views.hidden = !isSignedIn;
  signOut.hidden = !isSignedIn;
  for (const link of views.querySelectorAll('a')) {
    link.ariaCurrent = link.dataset.view === view ? 'page' : null;
  }
  if (!isSignedIn) {
    element('token', HTMLInputElement).focus();
  } else if (view !== 'library') {
    (view === 'live' ? showLive : showCluster)(main, leaving.signal);
  } else if (title) {
    showTitle(main, title, leaving.signal);
  } else {
    showLibrary(main, query.get('folder') ?? '', query.get('search') ?? '', leaving.signal);
  }
  document.title = [main.querySelector('h1')?.textContent, 'Weir'].filter(Boolean).join(' · ');
}

/** The token comes in the fragment, which no server or proxy sees, and is taken out of the address bar. */
function open(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token) {
    localStorage.setItem(TOKEN_KEY, token);
    history.replaceState(null, '', location.pathname + location.search);
  }
  show();
}

function forget(): void {
  localStorage.removeItem(TOKEN_KEY);
  show();
}

document.addEventListener('click', (event) => {
  const link = event.target instanceof Element ? event.target.closest('a') : null;
  const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
  if (link?.origin === location.origin && link.pathname === location.pathname && isPlain) {
    event.preventDefault();
    history.pushState(null, '', link.href);
    show();
    scrollTo(0, 0);
    if (!link.isConnected) {
      main.focus({ preventScroll: true });
    }
  }
});
signIn.addEventListener('submit', (event) => {
  event.preventDefault();
  localStorage.setItem(TOKEN_KEY, element('token', HTMLInputElement).value);
  signIn.reset();
  show();
});
signOut.addEventListener('click', forget);
addEventListener('unauthorized', () => {
  forget();
  showProblem('That is not the admin token.');
});
addEventListener('popstate', open);
open();
