import { clock } from '../page.js';
import { pause, Refusal, read, reasonOf } from './api.js';
import { hrefTo, html } from './dom.js';
import { bytes } from './format.js';
import type { File, Listing, Summary } from './messages.js';
import { showImage, titleFile, whenSeen } from './posters.js';

const POSTER = 'poster.jpg?w=400';
const PREVIEW = 'preview.webp?w=320';
/** A pointer or the focus that only passes over a card asks for nothing. */
const DWELL_MS = 300;
/** The search for a folder's poster gives up after this many listings, and this many files of each. */
const [MAX_LISTINGS, MAX_FILES] = [3, 2];

const reducedMotion = matchMedia('(prefers-reduced-motion: reduce)');
let previewing = new AbortController();

const nameOf = (path: string) => html('span', { class: 'name' }, path.slice(path.lastIndexOf('/') + 1));

/** @param place The file's folder, where the view does not say it. */
export function fileCard(
  path: string,
  { sizeBytes, watch }: File,
  place: string,
  signal: AbortSignal,
): HTMLElement {
  const frame = html('span', { class: 'poster' });
  const length = html('span');
  const note = [sizeBytes === undefined ? '' : bytes(sizeBytes), place].filter(Boolean).join(' · ');
  const link = html(
    'a',
    { href: hrefTo({ title: path }) },
    frame,
    nameOf(path),
    html('small', {}, note),
    length,
  );
  whenSeen(link, signal, async () => {
    try {
      const { seconds, hasVideo, hasPoster, warnings } = await read<Summary>('summary', { path }, signal);
      length.className = 'length';
      length.textContent = clock(Math.max(1, seconds));
      link.append(...warnings.map((warning) => html('small', { class: 'caution' }, warning)));
      frame.classList.toggle('audio', !hasVideo);
      if (hasPoster) {
        await showImage(frame, titleFile(watch, POSTER), signal);
      }
      if (hasVideo) {
        addPreview(link, frame, titleFile(watch, PREVIEW), signal);
      }
    } catch (error) {
      if (!signal.aborted) {
        const verdict =
          error instanceof Refusal && error.status < 500 ? 'Does not play' : 'Could not be opened';
        frame.classList.add('failed');
        frame.append(verdict);
        link.append(html('small', { class: 'trouble' }, reasonOf(error)));
        // A link's name begins with the file's, for those who go by keyboard or voice.
        frame.ariaHidden = 'true';
      }
    }
  });
  return html('li', {}, link);
}

/** One preview moves at a time. */
function addPreview(link: HTMLElement, frame: HTMLElement, url: string, signal: AbortSignal): void {
  let own: AbortController | undefined;
  const begin = async () => {
    if (reducedMotion.matches || own?.signal.aborted === false) {
      return;
    }
    previewing.abort();
    own = new AbortController();
    previewing = own;
    const wanted = AbortSignal.any([signal, own.signal]);
    await pause(DWELL_MS);
    const image = await showImage(frame, url, wanted);
    wanted.addEventListener('abort', () => image?.remove());
  };
  const hasKeyboardFocus = () => link.matches(':focus-visible');
  link.addEventListener('pointerenter', ({ pointerType }) => pointerType !== 'touch' && void begin());
  link.addEventListener('focus', () => hasKeyboardFocus() && void begin());
  link.addEventListener('pointerleave', () => own?.abort());
  link.addEventListener('blur', () => own?.abort());
  if (hasKeyboardFocus() || (link.matches(':hover') && matchMedia('(hover: hover)').matches)) {
    void begin();
  }
}

export function folderCard(path: string, signal: AbortSignal): HTMLElement {
  const frame = html('span', { class: 'poster' });
  const link = html('a', { href: hrefTo({ folder: path }) }, frame, nameOf(path));
  // A folder that cannot be listed says why when it is opened.
  whenSeen(link, signal, () => showFirstPoster(frame, path, signal).catch(() => {}));
  return html('li', {}, link);
}

/** Of a file in the folder, or else in its first subfolders. */
async function showFirstPoster(frame: HTMLElement, top: string, signal: AbortSignal): Promise<void> {
  const folders = [top];
  for (let listings = 0; listings < MAX_LISTINGS && folders.length > 0; listings++) {
    const folder = folders.shift() ?? top;
    const { entries } = await read<Listing>('library', { folder }, signal);
    for (const { watch } of entries.filter((entry) => entry.kind === 'file').slice(0, MAX_FILES)) {
      if (await showImage(frame, titleFile(watch, POSTER), signal)) {
        return;
      }
    }
    folders.unshift(
      ...entries.filter(({ kind }) => kind === 'folder').map(({ name }) => `${folder}/${name}`),
    );
  }
}
