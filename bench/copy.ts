import { join } from 'node:path';
import { ffmpeg } from '#support/clips.js';
import { openStream } from '#support/hls.js';
import { scratch, startWeir } from '#support/weir.js';
import { heavyClip } from './heavy-clip.js';
import { fetchAs } from './library.js';
import { childCpuSeconds, printTable, summary, weirCpuSeconds } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';

/** The CPU of watching a phone's 4K HEVC through as a copy, against its 1080p H.264 rung and `ffmpeg -c copy`. */

const SECONDS = 60;
const NAME = '4K HEVC HLG.mp4';

/** With an empty cache. Counts all of Weir's processes from the first request on, the probe and the audio included. */
async function watchInWeir(library: string, rungId: string): Promise<number> {
  const weir = await startWeir(library);
  const before = weirCpuSeconds(weir);
  const { named, audio } = await openStream(weir.master(NAME));
  const copy = present(named('source-hevc'), 'the copy');
  // A rung that cannot be made in real time is not listed, but it is served.
  const urls = copy.segments.map(({ url }) => url.replace(`/${copy.id}/`, `/${rungId}/`));
  for (const [index, url] of urls.entries()) {
    await fetchAs('viewer', url);
    await fetchAs('viewer', at(at(audio, 0).segments, index).url);
  }
  const seconds = weirCpuSeconds(weir) - before;
  await weir.stop();
  return seconds;
}

function copyInFfmpeg(file: string): Promise<number> {
  const hls = '-c copy -f hls -hls_time 2 -hls_playlist_type vod -hls_segment_type fmp4'.split(' ');
  return childCpuSeconds(() => ffmpeg('-i', file, ...hls, join(scratch(), 'index.m3u8')));
}

export async function copy({ runs }: Options): Promise<void> {
  const library = scratch();
  const file = await heavyClip(library, NAME, SECONDS);
  const copied: number[] = [];
  const peer: number[] = [];
  // It takes minutes, so it is run once.
  const encoded = await watchInWeir(library, '1080p');
  for (let run = 0; run < runs; run++) {
    copied.push(await watchInWeir(library, 'source-hevc'));
    peer.push(await copyInFfmpeg(file));
  }
  const row = (name: string, seconds: number[]) => ({
    'A minute of 4K HEVC': name,
    'CPU s': summary(seconds),
    'Share of 1080p, %': summary(seconds.map((each) => (100 * each) / encoded)),
  });
  printTable('Copying against encoding', [
    row('Weir, 1080p H.264', [encoded]),
    row('Weir, copied', copied),
    row('ffmpeg -c copy', peer),
  ]);
}
