import type HlsPlayer from 'hls.js';

/** With more than this in hand, a segment is appended in one piece, which costs the browser less. */
const SHORT_BUFFER_SECONDS = 4;

/**
 * Has a segment that the viewer is waiting for appended fragment by fragment: at the start, after a seek,
 * and while the buffer is short.
 *
 * hls.js's `progressive` is on only until such a load begins. Left on, it would also make the demuxer hold each
 * fragment back until the next one comes, which a loader that cuts between fragments does not need.
 */
export function playFragmentsAsTheyCome(
  player: HlsPlayer,
  events: typeof HlsPlayer.Events,
  video: HTMLVideoElement,
): void {
  const { config } = player;
  const onSeeking = () => {
    config.progressive = (player.mainForwardBufferInfo?.len ?? 0) < SHORT_BUFFER_SECONDS;
  };
  config.progressive = true;
  // Before hls.js's own listener, which begins the load.
  video.addEventListener('seeking', onSeeking, { capture: true });
  player.on(events.FRAG_LOADING, (_event, { frag }) => {
    if (frag.type === 'main' && frag.sn !== 'initSegment') {
      config.progressive = false;
    }
  });
  player.on(events.FRAG_PARSED, (_event, { frag }) => {
    if (frag.type === 'main') {
      config.progressive ||= frag.end - video.currentTime < SHORT_BUFFER_SECONDS;
    }
  });
  player.on(events.DESTROYING, () => video.removeEventListener('seeking', onSeeking, { capture: true }));
}
