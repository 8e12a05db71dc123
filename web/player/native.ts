import { element, showProblem } from '../page.js';
import { type Master, waitOut } from './master.js';

/** For a browser without Media Source Extensions. Only its own controls can choose among the stream's tracks. */
export function playNatively(video: HTMLVideoElement, master: Master, startSeconds: number): void {
  if (!video.canPlayType('application/vnd.apple.mpegurl')) {
    showProblem('This browser cannot play H.264 over HLS.');
    return;
  }
  const controller = element('controller', HTMLElement);
  controller.classList.add('native');
  controller.toggleAttribute('gesturesdisabled', true);
  let seconds = startSeconds;
  video.addEventListener('loadedmetadata', () => {
    if (seconds > 0) {
      video.currentTime = seconds;
    }
  });
  video.addEventListener('error', async () => {
    // Browsers give an outage the same code as a format that they lack.
    const isOutage = video.currentTime > 0 || 'cause' in (await master.ask());
    if (!isOutage || video.error?.code === MediaError.MEDIA_ERR_DECODE) {
      showProblem(`This browser cannot play the video: ${video.error?.message || 'no cause given'}`);
      return;
    }
    seconds = video.currentTime || seconds;
    await waitOut();
    if (await master.open()) {
      Object.assign(video, { autoplay: true, src: master.url });
    }
  });
  const preload = video.autoplay ? 'auto' : 'none';
  Object.assign(video, { preload, src: master.url, controls: true, tabIndex: 0 });
}
