// Writes ../0.1.0/corrected.tar.gz: a file that 0.1.0 got partly wrong, and its cache of all of it.
// Usage: node corrected.js <the built main.js of commit d173075>
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { board, H264, makeClip } from '../../support/clips.js';
import { scratch } from '../../support/weir.js';
import { FROZEN, startBuild } from '../support/release.js';

const folder = scratch();
const tone = ['-f', 'lavfi', '-i', 'aevalsrc=0|0|0.2*sin(2*PI*1000*t)|0|0|0:c=5.1:s=48000:d=4'];
const picture = board({ size: '96x54', rate: 5, seconds: 4 });
await makeClip(join(folder, 'library'), 'surround.mkv', picture, tone, H264, '-g', '10', '-c:a', 'aac');
const settings = { origin: join(folder, 'library'), cacheDir: join(folder, 'cache') };
const node = await startBuild({ main: process.argv[2], ...settings });
await node.api('warm', { path: 'surround.mkv' });
await node.stop();
const archive = join(FROZEN, 'corrected.tar.gz');
execFileSync('tar', [
  '-czf',
  archive,
  '--owner=0',
  '--group=0',
  '--exclude=lock.mdb',
  '-C',
  folder,
  'library',
  'cache',
]);
