import { availableParallelism } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { Random } from '../dist/sim/random.js';
import { openStream } from '../test/support/hls.js';
import { startWebOrigin } from '../test/support/web-origin.js';
import { make, startWeir } from '../test/support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, summary } from './measure.js';

const WORKERS = Math.min(2, availableParallelism());
const LOAD = 2;
const TITLE_SECONDS = 40;
const ARRIVAL_SECONDS = 90;
const MAX_VIEWERS = 200;
/** A player starts with two segments, and fetches while it has less than this. */
const START_SEGMENTS = 2;
const BUFFER_SECONDS = 20;

/**
 * Viewers who each want the top rung of a title of their own arrive at twice the rate that the
 * workers can encode. The peer is the same server with its admission passed by.
 */
export async function overload() {
  const codec = ['-c:v', 'mpeg4', '-q:v', '8', '-g', '50'];
  const origin = await startWebOrigin(
    await makeLibrary({ titles: MAX_VIEWERS, size: '1280x720', seconds: TITLE_SECONDS, codec }),
  );
  const withWeir = async (work) => {
    const weir = await startWeir(origin.url, { args: ['--workers', String(WORKERS)] });
    return work(weir).finally(() => weir.stop());
  };
  origin.meddle = () => void origin.requests.pop();
  try {
    const viewingCpuSeconds = await withWeir(async (weir) => {
      const { variants, audio } = await openStream(weir.master('0.mp4'));
      for (const index of variants[0].segments.keys()) {
        await Promise.all(
          [variants[0], audio[0]].map(({ segments }) => fetchAs('alone', segments[index].url)),
        );
      }
      return weir.metric('weir_transcode_cpu_seconds_total');
    });
    const rate = (LOAD * WORKERS) / viewingCpuSeconds;
    const rows = [
      await withWeir((weir) => crowd(weir, rate, true)),
      await withWeir((weir) => crowd(weir, rate, false)),
    ];
    printTable(
      `Overload: a viewing takes ${viewingCpuSeconds.toFixed(1)} CPU s, and ${WORKERS} workers serve them`,
      rows,
    );
  } finally {
    origin.stop();
  }
}

async function crowd(weir, rate, hasAdmission) {
  const random = new Random(1, 'overload');
  const count = Math.min(MAX_VIEWERS - 1, Math.round(rate * ARRIVAL_SECONDS));
  const arrivals = Array.from({ length: count }, () => random.uniform() * ARRIVAL_SECONDS);
  const open = (title) => openStream(weir.master(`${title}.mp4`));
  // HEAD is never refused, and waits for its segment in turn. The playlists are taken while all is quiet.
  const opened = hasAdmission ? [] : await Promise.all(arrivals.map((_, title) => open(title)));
  const fetcherOf = (viewer) => (url) => (hasAdmission ? fetchAs(viewer, url) : make(url));
  const cached = (await open(MAX_VIEWERS - 1)).variants.at(-1).segments.at(-1).url;
  await make(cached);
  const hitTimes = timeHits(cached);
  const viewings = await Promise.all(
    arrivals.map(async (seconds, title) => {
      await setTimeout(1000 * seconds);
      let hasBegun = false;
      const onBegun = () => {
        hasBegun = true;
      };
      return (async () => play(opened[title] ?? (await open(title)), fetcherOf(title), onBegun))().catch(
        (error) => {
          if (hasBegun || !/answered 503/.test(error.message)) {
            throw error;
          }
        },
      );
    }),
  );
  const played = viewings.filter(Boolean);
  const stalledSeconds = played.reduce((sum, viewing) => sum + viewing.stalledSeconds, 0);
  return {
    ViewerAdmission: hasAdmission ? 'On' : 'Passed by',
    Viewers: count,
    Refused: count - played.length,
    'Steered lower': played.filter(({ rung }) => rung !== '720p').length,
    'Who stalled': played.filter((viewing) => viewing.stalledSeconds > 0).length,
    'Stalled, share of time': (stalledSeconds / (stalledSeconds + played.length * TITLE_SECONDS)).toFixed(3),
    'Start, s': summary(
      played.map(({ startSeconds }) => startSeconds),
      1,
    ),
    'Hits, p99 ms': (await hitTimes).toFixed(1),
  };
}

/** A player that keeps to the best rung offered, in real time. */
async function play({ variants: [video], audio: [sound] }, fetchSegment, onBegun) {
  const now = () => performance.now() / 1000;
  const began = now();
  let [startSeconds, stalledSeconds, runsOut] = [0, 0, Infinity];
  for (const [index, { seconds }] of video.segments.entries()) {
    await setTimeout(index < START_SEGMENTS ? 0 : 1000 * (runsOut - BUFFER_SECONDS - now()));
    await Promise.all([video, sound].map(({ segments }) => fetchSegment(segments[index].url)));
    onBegun();
    stalledSeconds += Math.max(0, now() - runsOut);
    runsOut = Math.max(runsOut, now()) + seconds;
    if (index === START_SEGMENTS - 1) {
      [startSeconds, runsOut] = [now() - began, now() + START_SEGMENTS * seconds];
    }
  }
  return { rung: video.id, startSeconds, stalledSeconds };
}

async function timeHits(url) {
  const times = [];
  for (
    const endMs = performance.now() + 1000 * ARRIVAL_SECONDS;
    performance.now() < endMs;
    await setTimeout(50)
  ) {
    const beganMs = performance.now();
    await fetchAs('of a hit', url);
    times.push(performance.now() - beganMs);
  }
  return times.sort((a, b) => a - b)[Math.floor(0.99 * times.length)];
}
