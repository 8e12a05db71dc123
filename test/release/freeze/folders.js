import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir, hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { board, makeClip } from '../../support/clips.js';
import { startWebOrigin } from '../../support/web-origin.js';
import { encodePath, get, scratch } from '../../support/weir.js';
import { crawl, titleUrl } from '../support/crawl.js';
import {
  EPISODE,
  FROZEN,
  hashOf,
  LONG_GOP,
  PLAIN,
  REMOTE_ENCODING,
  SERIES,
  startBuild,
} from '../support/release.js';
import { SIGNING_KEY } from '../support/wire.js';

const CENTURY_SECONDS = 100 * 365 * 86_400;
const POSTERS = ['', '?t=0', '?t=1.234', '?t=2.5&w=101', '?w=64', '?t=3.999&w=9999', '?t=999'];
const SUBRIP = '1\n00:00:00,500 --> 00:00:01,500\nÇa va ?\n\n2\n00:00:02,500 --> 00:00:03,500\n<i>Oui.</i>\n';

/** Writes `folders.tar.gz`, and returns what its two cache folders hold. */
export async function freezeFolders(main) {
  const folder = scratch();
  const library = join(folder, 'library');
  await makeLibrary(library);
  const local = await fillFromFolder(main, library, join(folder, 'cache'));
  const remote = await fillFromWeb(main, library, join(folder, 'remote-cache'));
  refuseLocalNames(folder, main);
  const anonymous = ['--owner=0', '--group=0', '--numeric-owner', '--sort=name'];
  execFileSync('tar', ['-czf', join(FROZEN, 'folders.tar.gz'), ...anonymous, '-C', folder, '.']);
  return { local, remote };
}

async function makeLibrary(library) {
  const tone = (seconds) => ['-f', 'lavfi', '-i', `aevalsrc=0.2*sin(2*PI*1000*t):s=48000:d=${seconds}`];
  const h264 = (gopFrames) => ['-c:v', 'libx264', '-g', String(gopFrames), '-sc_threshold', '0'];
  const aac = ['-c:a', 'aac', '-ac', '2', '-b:a', '16k'];
  await makeClip(library, PLAIN, board({ rate: 5, seconds: 6 }), tone(6), h264(10), aac);
  await makeClip(library, LONG_GOP, board({ rate: 2, seconds: 24 }), h264(20));
  const sidecar = join(library, PLAIN.replace('.mp4', '.fr.srt'));
  writeFileSync(sidecar, SUBRIP);
  // PCM packs well, and makes the file so large that its version is sampled and it takes two blocks.
  const codecs = ['-c:v', 'mpeg4', '-g', '10', '-c:a', 'pcm_s16le', '-c:s', 'srt'];
  await makeClip(library, EPISODE, board({ rate: 5, seconds: 4 }), tone(4), '-i', sidecar, codecs);
}

async function fillFromFolder(main, origin, cacheDir) {
  const node = await startBuild({ main, origin, cacheDir, 'signing-key': SIGNING_KEY });
  const sign = async (path) => (await node.api('sign', { path, seconds: CENTURY_SECONDS })).url.split('/')[1];
  try {
    await node.api('purge', { path: PLAIN });
    await node.api('warm', { path: '/' });
    const titles = [];
    for (const path of [PLAIN, LONG_GOP, EPISODE]) {
      titles.push(await fetchTitle(node, path, await sign(path), POSTERS));
    }
    const [prefix, atMs] = JSON.parse(readFileSync(join(cacheDir, 'purges'), 'utf8'));
    return {
      adminToken: node.adminToken,
      folderToken: await sign(SERIES),
      purge: { prefix, atMs },
      objectCount: (await node.api('status')).disk.objects,
      titles,
    };
  } finally {
    await node.stop();
  }
}

async function fillFromWeb(main, library, cacheDir) {
  const web = await startWebOrigin(library);
  const node = await startBuild({ main, origin: web.url, cacheDir, encoding: REMOTE_ENCODING });
  try {
    await node.api('warm', { path: PLAIN });
    const titles = [await fetchTitle(node, PLAIN, undefined, [''])];
    // Only the blocks and the probe of this one are stored.
    await get(node.master(EPISODE));
    const raw = {};
    for (const path of [PLAIN.replace('.mp4', '.fr.srt'), EPISODE]) {
      raw[path] = hashOf(await bodyOf(`${node.url}/raw/${encodePath(path)}`));
    }
    return { titles, raw };
  } finally {
    await node.stop();
    web.stop();
  }
}

async function fetchTitle(node, path, token, posters) {
  const base = titleUrl(node, path, token);
  const { objects, ...links } = await crawl(base);
  const hashes = {};
  for (const file of [...objects, ...posters.map((query) => `poster.jpg${query}`)]) {
    hashes[file] = hashOf(await bodyOf(base + file));
  }
  return { path, token, ...links, hashes };
}

async function bodyOf(url) {
  const { status, body } = await get(url);
  if (status !== 200) {
    throw new Error(`${url} answered ${status}: ${body}`);
  }
  return body;
}

function refuseLocalNames(folder, main) {
  const names = [hostname(), homedir(), dirname(tmpdir()), dirname(main)].filter((name) => name.length >= 4);
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    const bytes = entry.isFile() ? readFileSync(join(entry.parentPath, entry.name)) : Buffer.alloc(0);
    const found = names.find((name) => bytes.includes(name));
    if (found) {
      throw new Error(`${entry.name} names ${found}, which is this machine's`);
    }
  }
}
