import type HlsPlayer from 'hls.js';

/** A request that has been open this long may be to a node that has vanished, or may just be a long job. */
const DOUBT_MS = 3000;
const ANSWER_MS = 2000;

/**
 * hls.js turns to a playlist's next node when a request fails. A node that has lost power fails
 * none, so this asks it for a sign of life while a segment is awaited, and turns away without one.
 */
export function watchForSilence(
  player: HlsPlayer,
  events: typeof HlsPlayer.Events,
  video: HTMLVideoElement,
): void {
  const timers = new Map<string, number>();
  const check = async (kind: string, url: string) => {
    const timer = timers.get(kind);
    const healthUrl = url.replace(/(\/s\/[^/]+)?\/v\/.*$/s, '/healthz');
    const isAlive = await fetch(healthUrl, { mode: 'no-cors', signal: AbortSignal.timeout(ANSWER_MS) }).then(
      () => true,
      () => false,
    );
    const failed = player.levels[0]?.pathwayId;
    if (timers.get(kind) !== timer || failed === undefined) {
      return;
    }
    if (isAlive) {
      expect(kind, url);
      return;
    }
    forgetAll();
    player.stopLoad();
    player.pathwayPriority = [
      ...(player.pathwayPriority ?? player.pathways).filter((pathway) => pathway !== failed),
      failed,
    ];
    player.startLoad(video.currentTime);
  };
  const forget = (kind: string) => {
    clearTimeout(timers.get(kind));
    timers.delete(kind);
  };
  const forgetAll = () => [...timers.keys()].forEach(forget);
  const expect = (kind: string, url: string) => {
    forget(kind);
    if (player.pathways.length > 1) {
      timers.set(
        kind,
        setTimeout(() => void check(kind, url), DOUBT_MS),
      );
    }
  };
  player.on(events.FRAG_LOADING, (_event, { frag }) => expect(frag.type, frag.url));
  player.on(events.FRAG_LOADED, (_event, { frag }) => forget(frag.type));
  player.on(events.LEVEL_LOADING, (_event, { url }) => expect('playlist', url));
  player.on(events.LEVEL_LOADED, () => forget('playlist'));
  player.on(events.LEVELS_UPDATED, forgetAll);
  player.on(events.DESTROYING, forgetAll);
}
