import { prefetchDepth } from '../policy/fill/prefetch.js';
import { cpuToMake, SOURCE } from '../policy/model/graph.js';
import { Events } from './events.js';
import type { Library, SegmentNode, Spending } from './segment-node.js';
import type { Session } from './sessions.js';

const WINDOW_SECONDS = 2;

export interface Watching {
  node: Pick<SegmentNode, 'serve' | 'prefetch' | 'spent' | 'nowSeconds'>;
  library: Library;
  sessions: Iterator<Session, void>;
  /** Costs are counted from the arrival of this session on. */
  measureFrom: number;
  /** The time between one viewer's requests. */
  segmentSeconds: number;
  /** The greatest depth of prefetch, in segments. */
  ahead: number;
  onArrival?(sessions: number): void;
  /** Told what was spent in each of the windows in which the server moves α. */
  onWindow?(spent: Spending, seconds: number): void;
}

export interface Watched extends Spending {
  /** What the same requests would have cost with no cache. */
  uncached: Spending;
  requests: number;
  /** Requests whose segment was held, or was made from a version that was. */
  exactHits: number;
  derivedHits: number;
}

/** Plays sessions against a node, side by side, and returns what they cost. Each takes the audio too, if there is any. */
export function watch({
  node,
  library,
  sessions,
  measureFrom,
  segmentSeconds,
  ahead,
  onArrival,
  onWindow,
}: Watching): Watched {
  const events = new Events();
  const fresh = () => ({
    uncached: { cpuSeconds: 0, originBytes: 0 },
    requests: 0,
    exactHits: 0,
    derivedHits: 0,
  });
  let tally = fresh();
  let arrived = 0;
  let unmeasured = { ...node.spent };
  const spentSince = (before: Spending) => ({
    cpuSeconds: node.spent.cpuSeconds - before.cpuSeconds,
    originBytes: node.spent.originBytes - before.originBytes,
  });
  const audio = library.ladder.findIndex(({ track }) => track > 0);

  const play = ({ title, version, segments }: Session) => {
    const taken = audio < 0 ? [version] : [version, audio];
    let slot = 0;
    let depth = 0;
    const step = () => {
      node.nowSeconds = events.nowSeconds;
      depth = prefetchDepth(depth, slot > 0, ahead);
      const last = Math.min(slot + depth, library.sourceBytes.length - 1);
      tally.uncached.originBytes += library.sourceBytes[slot] ?? 0;
      for (const each of taken) {
        const served = node.serve(title, each, slot, slot === 0 && each === version);
        tally.requests++;
        if (served === 'held') {
          tally.exactHits++;
        }
        if (served === 'derived') {
          tally.derivedHits++;
        }
        tally.uncached.cpuSeconds += cpuToMake(library.ladder, SOURCE, each);
        for (let next = slot + 1; next <= last; next++) {
          node.prefetch(title, each, next);
        }
      }
      if (++slot < segments) {
        events.after(segmentSeconds, step);
      }
    };
    step();
  };

  const expectNext = () => {
    const { value: session } = sessions.next();
    if (session) {
      events.after(session.startSeconds - events.nowSeconds, () => {
        if (arrived === measureFrom) {
          tally = fresh();
          unmeasured = { ...node.spent };
        }
        onArrival?.(arrived);
        arrived++;
        play(session);
        expectNext();
      });
    }
  };
  const beginWindow = () => {
    const before = { ...node.spent };
    events.after(WINDOW_SECONDS, () => {
      onWindow?.(spentSince(before), WINDOW_SECONDS);
      if (!events.isEmpty) {
        beginWindow();
      }
    });
  };
  expectNext();
  if (onWindow) {
    beginWindow();
  }
  events.run();
  return { ...spentSince(unmeasured), ...tally };
}
