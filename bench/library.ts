import { linkSync } from 'node:fs';
import { join } from 'node:path';
import { makeClip, STEREO_AAC } from '#support/clips.js';
import type { Reply } from '#support/weir.js';
import { get, getAs, scratch } from '#support/weir.js';

interface LibrarySpec {
  titles: number;
  /** As 640x360. */
  size: string;
  seconds: number;
  /** ffmpeg's arguments for the video. */
  codec: string[];
  /** Frames a second. */
  rate?: number;
  hasAudio?: boolean;
}

/**
 * A folder of titles named 0.mp4, 1.mp4 and so on. They have the same bytes, but share nothing in
 * the cache. The grain comes and goes, so that segments differ in size and cost.
 */
export async function makeLibrary({
  titles,
  size,
  seconds,
  codec,
  rate = 25,
  hasAudio = true,
}: LibrarySpec): Promise<string> {
  const folder = scratch();
  const grain = "noise=alls=14:allf=t:enable='gt(sin(t/3)+sin(t/7.3),0)',noise=alls=5:allf=t";
  const audio = hasAudio
    ? ['-f', 'lavfi', '-i', `sine=d=${seconds}:r=48000`, ...STEREO_AAC, '-b:a', '96k']
    : [];
  const video = ['-f', 'lavfi', '-i', `testsrc2=s=${size}:r=${rate}:d=${seconds},${grain}`];
  const first = await makeClip(folder, '0.mp4', video, audio, codec, '-movflags', '+faststart');
  for (let title = 1; title < titles; title++) {
    linkSync(first, join(folder, `${title}.mp4`));
  }
  return folder;
}

/** A request of one viewer's, which has to succeed. @param viewer Its CMCD session, if it sends one. */
export async function fetchAs(viewer: string | number | undefined, url: string): Promise<Reply> {
  const response = await (viewer === undefined ? get(url) : getAs(viewer, url));
  if (response.status !== 200) {
    throw new Error(`${url} answered ${response.status}: ${response.body}`);
  }
  return response;
}
