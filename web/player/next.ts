import { element } from '../page.js';
import { displayName, titleUrl } from './address.js';
import { onMediaAction } from './media-session.js';
import { queryForNext } from './page-options.js';

/** Offers the next file of the folder, if the server names one to this viewer. It is asked once the video plays. */
export function offerNext(video: HTMLVideoElement): void {
  const ask = async () => {
    const response = await fetch(titleUrl('next.json'));
    const { next }: { next?: { name: string } | null } = await response.json();
    if (next) {
      show(video, next.name);
    }
  };
  video.addEventListener('playing', () => ask().catch(() => {}), { once: true });
}

function show(video: HTMLVideoElement, name: string): void {
  const file = encodeURIComponent(name);
  const card = element('up-next', HTMLAnchorElement);
  const poster = element('next-poster', HTMLImageElement);
  const button = element('next', HTMLElement);
  card.href = `./${file}${queryForNext(location.search)}`;
  element('next-name', HTMLElement).textContent = displayName(name);
  poster.onerror = () => poster.toggleAttribute('hidden', true);
  button.hidden = false;
  button.onclick = () => card.click();
  onMediaAction('nexttrack', () => card.click());
  const showCard = () => {
    card.hidden = !video.ended;
    // Only now, since a poster costs the server a probe and a decode.
    if (video.ended) {
      poster.src ||= new URL(`../${file}/poster.jpg?w=400`, titleUrl('')).href;
    }
  };
  for (const type of ['ended', 'seeking', 'play']) {
    video.addEventListener(type, showCard);
  }
  showCard();
}
