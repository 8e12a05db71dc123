import { html } from './dom.js';

/** A card may need a probe and a poster, so few are filled at once. That spares the workers and the origin. */
const AT_ONCE = 2;

const waiting = new Map<Element, () => Promise<void>>();
const inSight = new Set<Element>();
let loading = 0;

const observer = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      inSight[isIntersecting && waiting.has(target) ? 'add' : 'delete'](target);
    }
    loadMore();
  },
  { rootMargin: '200px' },
);

function loadMore(): void {
  for (const card of inSight) {
    const fill = waiting.get(card);
    if (loading < AT_ONCE && fill) {
      forget(card);
      loading++;
      void fill().finally(() => {
        loading--;
        loadMore();
      });
    }
  }
}

function forget(card: Element): void {
  waiting.delete(card);
  inSight.delete(card);
  observer.unobserve(card);
}

function forgetAll(): void {
  [...waiting.keys()].forEach(forget);
}

/** Fills a card when it is in sight and its turn has come. */
export function whenSeen(card: Element, signal: AbortSignal, fill: () => Promise<void>): void {
  waiting.set(card, fill);
  observer.observe(card);
  signal.addEventListener('abort', forgetAll);
}

/** Resolves with the image once it is in the frame, or with nothing if it failed or is no longer wanted. */
export async function showImage(
  frame: Element,
  url: string,
  signal: AbortSignal,
): Promise<HTMLImageElement | undefined> {
  if (signal.aborted) {
    return undefined;
  }
  const image = html('img', { alt: '', src: url });
  // That ends the request, and with it the node's job.
  const cancel = () => image.removeAttribute('src');
  signal.addEventListener('abort', cancel);
  try {
    await image.decode();
    signal.throwIfAborted();
    return frame.appendChild(image);
  } catch {
    return undefined;
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}

/** A file of a title, from the URL of its player page. That carries any signature over. */
export function titleFile(watch: string, file: string): string {
  return `${watch.replace(/^(s\/[^/]+\/)?watch\//, '$1v/')}/${file}`;
}
