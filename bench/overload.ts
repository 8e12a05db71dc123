import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Random } from '#src/sim/random.js';
import { makeClip } from '#support/clips.js';
import type { Rendition, Stream } from '#support/hls.js';
import { openStream } from '#support/hls.js';
import { startWebOrigin } from '#support/web-origin.js';
import type { Weir } from '#support/weir.js';
import { make, startWeir } from '#support/weir.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, summary } from './measure.js';
import { at } from './present.js';

const WORKERS = Math.min(2, availableParallelism());
const LOAD = 2;
const TITLE_SECONDS = 40;
const ARRIVAL_SECONDS = 90;
const MAX_VIEWERS = 200;
/** A player starts with two segments, and fetches while it has less than this. */
const START_SEGMENTS = 2;
const BUFFER_SECONDS = 20;
const TITLE_SEGMENTS = TITLE_SECONDS / 2;
/** Those who share an address each watch their own part of this, so only their places tell them apart. */
const SHARED_TITLE = 'all.mp4';
const ADMISSIONS = ['On', 'On, one address and no CMCD', 'Bypassed'] as const;

/**
 * Viewers who each want the top rung of a title of their own arrive at twice the rate that the
 * workers can encode. The peer is the same server with its admission control bypassed.
 */
export async function overload(): Promise<void> {
  const codec = ['-c:v', 'mpeg4', '-q:v', '8', '-g', '50'];
  const library = await makeLibrary({ titles: MAX_VIEWERS, size: '1280x720', seconds: TITLE_SECONDS, codec });
  const origin = await startWebOrigin(library);
  const withWeir = async <Result>(work: (weir: Weir) => Promise<Result>) => {
    const weir = await startWeir(origin.url, { args: ['--workers', String(WORKERS)] });
    return work(weir).finally(() => weir.stop());
  };
  origin.meddle = () => void origin.requests.pop();
  try {
    const sessionCpuSeconds = await withWeir(async (weir) => {
      const { variants, audio } = await openStream(weir.master('0.mp4'));
      for (const index of at(variants, 0).segments.keys()) {
        await Promise.all(
          [at(variants, 0), at(audio, 0)].map(({ segments }) => fetchAs('alone', at(segments, index).url)),
        );
      }
      return weir.metric('weir_transcode_cpu_seconds_total');
    });
    const rate = (LOAD * WORKERS) / sessionCpuSeconds;
    const count = Math.min(MAX_VIEWERS - 1, Math.round(rate * ARRIVAL_SECONDS));
    const again = ['-stream_loop', String(count - 1), '-i', join(library, '0.mp4'), '-c', 'copy'];
    await makeClip(library, SHARED_TITLE, again);
    const rows = [];
    for (const admission of ADMISSIONS) {
      rows.push(await withWeir((weir) => crowd(weir, count, admission)));
    }
    printTable(
      `Overload: a session takes ${sessionCpuSeconds.toFixed(1)} CPU s, and ${WORKERS} workers serve them`,
      rows,
    );
  } finally {
    origin.stop();
  }
}

async function crowd(weir: Weir, count: number, admission: (typeof ADMISSIONS)[number]) {
  const hasAdmission = admission !== 'Bypassed';
  const isShared = hasAdmission && admission !== 'On';
  const random = new Random(1, 'overload');
  const arrivals = Array.from({ length: count }, () => random.uniform() * ARRIVAL_SECONDS);
  const open = (title: number) => openStream(weir.master(`${title}.mp4`));
  // HEAD is never refused, and waits for its segment in turn. The playlists are taken while all is quiet.
  const opened = hasAdmission ? [] : await Promise.all(arrivals.map((_, title) => open(title)));
  const fetcherOf = (viewer: number) => (url: string) =>
    hasAdmission ? fetchAs(isShared ? undefined : viewer, url) : make(url);
  const streamOf = async (viewer: number) =>
    isShared ? partOf(await openStream(weir.master(SHARED_TITLE)), viewer) : (opened[viewer] ?? open(viewer));
  const cached = at(at((await open(MAX_VIEWERS - 1)).variants, -1).segments, -1).url;
  await make(cached);
  const hitTimes = timeHits(cached);
  // If a viewer fails, the server is stopped, and that must not hide why.
  hitTimes.catch(() => {});
  const sessions = await Promise.all(
    arrivals.map(async (seconds, title) => {
      await setTimeout(1000 * seconds);
      let hasBegun = false;
      const onBegun = () => {
        hasBegun = true;
      };
      return (async () => play(await streamOf(title), fetcherOf(title), onBegun))().catch(
        (error: unknown) => {
          if (hasBegun || !/answered 503/.test(String(error))) {
            throw error;
          }
          return undefined;
        },
      );
    }),
  );
  const played = sessions.filter((session) => session !== undefined);
  const stalledSeconds = played.reduce((sum, session) => sum + session.stalledSeconds, 0);
  return {
    Admission: admission,
    Viewers: count,
    Refused: count - played.length,
    'Ladder capped': played.filter(({ rung }) => rung !== '720p').length,
    'Who stalled': played.filter((session) => session.stalledSeconds > 0).length,
    'Stalled, share of time': (stalledSeconds / (stalledSeconds + played.length * TITLE_SECONDS)).toFixed(3),
    'Start, s': summary(
      played.map(({ startSeconds }) => startSeconds),
      1,
    ),
    'Hits, p99 ms': (await hitTimes).toFixed(1),
  };
}

function partOf(stream: Stream, nth: number): Stream {
  const cut = (rendition: Rendition) => ({
    ...rendition,
    segments: rendition.segments.slice(nth * TITLE_SEGMENTS, (nth + 1) * TITLE_SEGMENTS),
  });
  return { ...stream, variants: stream.variants.map(cut), audio: stream.audio.map(cut) };
}

/** A player that keeps to the best rung offered, in real time. */
async function play(stream: Stream, fetchSegment: (url: string) => Promise<unknown>, onBegun: () => void) {
  const [video, audio] = [at(stream.variants, 0), at(stream.audio, 0)];
  const now = () => performance.now() / 1000;
  const began = now();
  let [startSeconds, stalledSeconds, runsOut] = [0, 0, Infinity];
  for (const [index, { seconds }] of video.segments.entries()) {
    await setTimeout(index < START_SEGMENTS ? 0 : 1000 * (runsOut - BUFFER_SECONDS - now()));
    await Promise.all([video, audio].map(({ segments }) => fetchSegment(at(segments, index).url)));
    onBegun();
    stalledSeconds += Math.max(0, now() - runsOut);
    runsOut = Math.max(runsOut, now()) + seconds;
    if (index === START_SEGMENTS - 1) {
      [startSeconds, runsOut] = [now() - began, now() + START_SEGMENTS * seconds];
    }
  }
  return { rung: video.id, startSeconds, stalledSeconds };
}

async function timeHits(url: string): Promise<number> {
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
  return at(
    times.sort((a, b) => a - b),
    Math.floor(0.99 * times.length),
  );
}
