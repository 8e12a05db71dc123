// Writes ../7308312/hevc.tar.gz: an HEVC file, and the cache of that release after viewers have watched its 240p rung.
// Usage: node revision-2.js <the built main.js of commit 7308312>
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { board, HEVC, makeClip, STEREO_AAC } from '../../support/clips.js';
import { openStream } from '../../support/hls.js';
import { getAs, make, scratch } from '../../support/weir.js';
import { FROZEN, startBuild } from '../support/release.js';
import { HEVC_ARCHIVE, HEVC_TITLE } from '../support/revision-2.js';

const VIEWERS = 100;

const folder = scratch();
const settings = { origin: join(folder, 'library'), cacheDir: join(folder, 'cache') };
const inputs = [board({ rate: 5, seconds: 6 }), '-f', 'lavfi', '-i', 'sine=r=48000:d=6'];
await makeClip(settings.origin, HEVC_TITLE, ...inputs, HEVC, '-g', '10', STEREO_AAC, '-b:a', '16k');
const node = await startBuild({ main: process.argv[2], ...settings });
const { named } = await openStream(node.master(HEVC_TITLE));
for (let viewer = 0; viewer < VIEWERS; viewer++) {
  for (const { url } of named('240p').segments) {
    await getAs(viewer, url);
  }
}
await make(named('360p').segments[0].url);
await node.stop();
const options = ['--owner=0', '--group=0', '--exclude=lock.mdb', '--exclude=admin-token'];
execFileSync('tar', ['-czf', join(FROZEN, HEVC_ARCHIVE), ...options, '-C', folder, 'library', 'cache']);
