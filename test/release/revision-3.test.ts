import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { board, chirp, H264, makeClip, STEREO_AAC } from '../support/clips.js';
import { openStream } from '../support/hls.js';
import { scratch } from '../support/weir.js';
import { startBuild } from './support/release.js';
import { startStandIn } from './support/stand-in.js';
import { askPeer } from './support/wire.js';

/** Release d55cf3c probes at revision 3. It has extra renditions, and loses sound after a long initial skip. */

const TRIMMED = ['-output_ts_offset', '-1', '-avoid_negative_ts', 'disabled'];
const library = scratch();
let node;

beforeAll(async () => {
  const [video, audio] = [board({ size: '128x72', seconds: 2 }), chirp({ seconds: 2 })];
  [node] = await Promise.all([
    startBuild({ name: 'head', origin: library }),
    makeClip(library, 'flac.mkv', video, audio, H264, '-c:a', 'flac'),
    makeClip(library, 'encoded.mp4', audio, '-c:a', 'alac', TRIMMED),
    makeClip(library, 'copied.mp4', audio, STEREO_AAC, TRIMMED),
  ]);
});
afterAll(() => node?.stop('SIGKILL'));

test('a child of that release is given a trimmed title only if its audio is copied', async () => {
  const ask = async (path) => {
    const [editionId] = (await openStream(node.master(path))).variants[0].url.split('/').slice(-3);
    const [item, route] = [
      { kind: 'title', revision: 3 },
      { kind: 'chain', via: ['old'] },
    ];
    return askPeer(node.url, 'object', { id: path, path, editionId, item, priority: 0, route });
  };
  expect((await ask('encoded.mp4')).error.kind).toBe('conflict');
  expect(JSON.parse((await ask('copied.mp4')).body).audio[0].id).toBe('a0');
});

test('a child of a parent of that release adds its extra ladder to the title that it is given', async () => {
  const parent = await startStandIn(async (operation, request) => {
    const answer = await askPeer(node.url, operation, request);
    return request.item?.kind === 'title'
      ? { ...answer, body: Buffer.from(JSON.stringify({ ...JSON.parse(answer.body), revision: 3 })) }
      : answer;
  });
  onTestFinished(() => parent.stop());
  const child = await startBuild({
    name: 'branch',
    parent: parent.url,
    env: { WEIR_ENCODING_CODECS: 'h264,av1' },
  });
  onTestFinished(() => child.stop('SIGKILL'));
  const { variants } = await openStream(child.master('flac.mkv'));
  expect(variants.map(({ id }) => id)).toContain('72p-av1');
  const { objects } = await child.api('objects?path=flac.mkv&prefix=title');
  expect(objects.map(({ name }) => name.split('-')[1])).toEqual(['r3', 'r3']);
});
