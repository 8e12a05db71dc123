import { linkSync } from 'node:fs';
import { join } from 'node:path';
import { makeClip, STEREO_AAC } from '../test/support/clips.js';
import { getAs, scratch } from '../test/support/weir.js';

/**
 * A folder of titles named 0.mp4, 1.mp4 and so on. They have the same bytes, but share nothing in
 * the cache. The grain comes and goes, so that segments differ in size and cost.
 */
export async function makeLibrary({ titles, size, seconds, codec, rate = 25, hasSound = true }) {
  const folder = scratch();
  const grain = "noise=alls=14:allf=t:enable='gt(sin(t/3)+sin(t/7.3),0)',noise=alls=5:allf=t";
  const sound = hasSound
    ? ['-f', 'lavfi', '-i', `sine=d=${seconds}:r=48000`, ...STEREO_AAC, '-b:a', '96k']
    : [];
  const picture = ['-f', 'lavfi', '-i', `testsrc2=s=${size}:r=${rate}:d=${seconds},${grain}`];
  const first = await makeClip(folder, '0.mp4', picture, sound, codec, '-movflags', '+faststart');
  for (let title = 1; title < titles; title++) {
    linkSync(first, join(folder, `${title}.mp4`));
  }
  return folder;
}

/** A request of one viewer's, which has to succeed. */
export async function fetchAs(viewer, url) {
  const response = await getAs(viewer, url);
  if (response.status !== 200) {
    throw new Error(`${url} answered ${response.status}: ${response.body}`);
  }
  return response;
}
