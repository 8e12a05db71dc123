import { element } from '../page.js';

/** What a click or a tap does, beyond what media-chrome makes of it. */
export function addGestures(video: HTMLVideoElement): void {
  const controller = element('controller', HTMLElement);
  const menu = element('settings', HTMLElement);
  const isPicture = ({ target }: Event) => target === video || target === controller;
  let isSpent = false;
  let isTouch = false;
  controller.addEventListener('pointerdown', (event) => {
    isTouch = event.pointerType === 'touch';
    const isOnFaded =
      controller.hasAttribute('userinactive') &&
      !video.paused &&
      menu.hidden === true &&
      !event.composedPath().includes(element('notice', HTMLDivElement));
    // A tap that brings the controls back presses none of them, and a click that closes the menu does not pause.
    isSpent = (isTouch && isOnFaded) || (!menu.hidden && isPicture(event));
  });
  const onClick = (event: Event) => {
    if (isSpent && event.isTrusted) {
      event.stopPropagation();
    } else if (isTouch && isPicture(event) && !controller.classList.contains('started')) {
      video.play().catch(() => {});
    }
    isSpent = false;
  };
  window.addEventListener('click', onClick, { capture: true });
  controller.addEventListener('dblclick', (event) => {
    if (!isTouch && isPicture(event)) {
      controller.querySelector('media-fullscreen-button')?.dispatchEvent(new MouseEvent('click'));
    }
  });
}
