import type HlsPlayer from 'hls.js';
import { nodeOf } from './master-urls.js';

/** A request that has been open this long may be to a node that has vanished, or may just be a long job. */
const DOUBT_MS = 3000;
const ANSWER_MS = 2000;

/** Whether the node behind a title's URL gives a sign of life. */
export function isAlive(url: string): Promise<boolean> {
  return fetch(`${nodeOf(url)}/healthz`, { mode: 'no-cors', signal: AbortSignal.timeout(ANSWER_MS) }).then(
    () => true,
    () => false,
  );
}

/**
 * hls.js turns to a playlist's next node when a request fails. A node that has lost power fails
 * none, so this asks it for a sign of life while a request is open, and turns away without one.
 *
 * @param onStranded Called when hls.js will not turn. It shuns a node for five minutes after a failure,
 * and when video and audio fail together it blames the second on the healthy node that it has just turned to.
 */
export function watchForSilence(
  player: HlsPlayer,
  events: typeof HlsPlayer.Events,
  placeSeconds: () => number,
  onStranded: () => void,
): void {
  const timers = new Map<string, number>();
  const left = new Set<string>();
  const pathwayAt = (node: string) => player.levels.find(({ uri }) => nodeOf(uri) === node)?.pathwayId;
  const leave = (node: string) => {
    const failed = pathwayAt(node);
    forgetAll();
    player.stopLoad();
    if (failed !== undefined) {
      const others = (player.pathwayPriority ?? player.pathways).filter((pathway) => pathway !== failed);
      player.pathwayPriority = [...others, failed];
    }
    if (left.has(node) || pathwayAt(node) !== undefined) {
      onStranded();
    } else {
      left.add(node);
      player.startLoad(placeSeconds());
    }
  };
  const check = async (kind: string, url: string) => {
    const timer = timers.get(kind);
    const answers = await isAlive(url);
    if (timers.get(kind) !== timer) {
      return;
    }
    if (answers) {
      expect(kind, url);
    } else {
      leave(nodeOf(url));
    }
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
  player.on(events.AUDIO_TRACK_LOADING, (_event, { url }) => expect('audio playlist', url));
  player.on(events.AUDIO_TRACK_LOADED, () => forget('audio playlist'));
  player.on(events.DESTROYING, forgetAll);
}
