import { html } from './dom.js';

/** A poster may have to be made, so few are asked for at once. That spares the workers, and the browser's connections. */
const AT_ONCE = 2;

const waiting = new Map<Element, string>();
const inSight = new Set<Element>();
let loading = 0;

const observer = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) {
      inSight[isIntersecting ? 'add' : 'delete'](target);
    }
    loadMore();
  },
  { rootMargin: '200px' },
);

function loadMore(): void {
  for (const frame of inSight) {
    const url = waiting.get(frame);
    if (loading < AT_ONCE && url !== undefined) {
      forget(frame);
      void load(frame, url);
    }
  }
}

function forget(frame: Element): void {
  waiting.delete(frame);
  inSight.delete(frame);
  observer.unobserve(frame);
}

/** Audio files with no cover, and files that cannot be read, keep the empty frame. */
async function load(frame: Element, url: string): Promise<void> {
  const image = html('img', { alt: '', src: url });
  loading++;
  await image.decode().then(
    () => frame.append(image),
    () => {},
  );
  loading--;
  loadMore();
}

/** A file of a title, from the URL of its player page. That carries any signature over. */
export function titleFile(watch: string, file: string): string {
  return `${watch.replace(/^(s\/[^/]+\/)?watch\//, '$1v/')}/${file}`;
}

/** A frame that fills with the title's poster when it comes into sight. */
export function poster(watch: string, width: number, signal: AbortSignal): HTMLElement {
  const frame = html('span', { class: 'poster' });
  waiting.set(frame, titleFile(watch, `poster.jpg?w=${width}`));
  observer.observe(frame);
  signal.addEventListener('abort', forgetAll);
  return frame;
}

function forgetAll(): void {
  [...waiting.keys()].forEach(forget);
}
