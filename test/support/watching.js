/** These functions run in Weir's page, in any browser, so each stands alone. */

/** Plays to the end, and then reads the board's number at each of `seekSeconds`. */
export async function watchThrough(seekSeconds) {
  const video = document.querySelector('video');
  const problem = document.querySelector('#problem');
  const until = async (isDone) => {
    while (!isDone()) {
      if (!problem.hidden) {
        throw new Error(problem.textContent);
      }
      await new Promise(requestAnimationFrame);
    }
  };
  await until(
    () => video.buffered.length > 0 && video.buffered.end(video.buffered.length - 1) > video.duration - 0.2,
  );
  video.playbackRate = 4;
  await until(() => video.ended);
  const frames = video.getVideoPlaybackQuality().totalVideoFrames;
  const ranges = video.buffered.length;
  const canvas = document.createElement('canvas').getContext('2d');
  const isLight = (cell) =>
    canvas.getImageData(3 * (cell % 3) + 1, 3 * Math.floor(cell / 3) + 1, 1, 1).data[1] > 110;
  const numbers = [];
  for (const seconds of seekSeconds) {
    const shown = new Promise((resolve) => video.requestVideoFrameCallback(resolve));
    video.currentTime = seconds;
    await Promise.all([shown, until(() => !video.seeking)]);
    canvas.drawImage(video, 0, 0, 9, 9);
    numbers.push([...Array(9).keys()].reduce((sum, cell) => sum + (isLight(cell) ? 2 ** cell : 0), 0));
  }
  const renditions = performance
    .getEntriesByType('resource')
    .flatMap(({ name }) => /([^/]+)\/\d+\.m4s$/.exec(name)?.[1] ?? []);
  return {
    frames,
    ranges,
    numbers,
    renditions: [...new Set(renditions)].sort(),
    menu: document.querySelector('#quality').items.map(({ text }) => text),
    isPortrait: video.videoHeight > video.videoWidth,
  };
}

/** The number on the board that the player is showing. */
export function numberOnScreen(video) {
  const canvas = new OffscreenCanvas(9, 9).getContext('2d');
  canvas.drawImage(video, 0, 0, 9, 9);
  const isLight = (cell) =>
    canvas.getImageData(3 * (cell % 3) + 1, 3 * Math.floor(cell / 3) + 1, 1, 1).data[1] > 110;
  return [...Array(9).keys()].reduce((sum, cell) => sum + (isLight(cell) ? 2 ** cell : 0), 0);
}
