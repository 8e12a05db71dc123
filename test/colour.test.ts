import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { chirp, ffmpeg, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { get, make, scratch, startWeir } from './support/weir.js';

const PATCHES = [
  [190, 50, 30],
  [30, 170, 70],
  [24, 24, 24],
  [230, 230, 230],
];
const X264 = ['-c:v', 'libx264', '-preset', 'ultrafast'];
const X265 = ['-c:v', 'libx265', '-preset', 'ultrafast', '-x265-params', 'log-level=none:pools=none'];
const VP9 = ['-c:v', 'libvpx-vp9', '-deadline', 'realtime'];
const FULL_601 = ['-color_range', 'pc', '-colorspace', 'smpte170m'];
const BT709 = ['-colorspace', 'bt709', '-color_primaries', 'bt709', '-color_trc', 'bt709'];
const PQ = ['-colorspace', 'bt2020nc', '-color_primaries', 'bt2020', '-color_trc', 'smpte2084'];

const library = scratch();
const drafts = scratch();
let weir;

beforeAll(async () => {
  weir = await startWeir(library, { env: { WEIR_WORKERS: '1' } });
});
afterAll(() => weir.stop());

const lavfi = (graph) => ['-f', 'lavfi', '-i', graph];
const beside = (name, file) => new URL(file, weir.master(name)).href;

/** Upright stripes of RGBA colours, two frames of them. */
function stripes(colours, size, ...filters) {
  const file = join(scratch(), 'stripes.rgba');
  const frame = colours.flatMap(([red, green, blue, alpha = 255]) => [red, green, blue, alpha]);
  writeFileSync(file, Buffer.from([...frame, ...frame]));
  const input = ['-f', 'rawvideo', '-pix_fmt', 'rgba', '-s', `${colours.length}x1`, '-r', '2', '-i', file];
  return [...input, '-vf', [`scale=s=${size}:flags=neighbor,format=rgba,setsar=1`, ...filters].join(',')];
}

/** The patches in a matrix and a range, which nothing states. */
function untagged(size, matrix, range = 'tv', format = 'yuv420p') {
  const convert = `scale=out_color_matrix=${matrix}:out_range=${range},format=${format}`;
  return stripes(PATCHES, size, convert, 'setparams=range=unknown:colorspace=unknown');
}

/** A stream copy states the tags in the container and leaves the bitstream alone. */
async function tagInContainer(name, draftName, encoding, tags) {
  const draft = await makeClip(drafts, draftName, ...encoding);
  const colr = name.endsWith('.mp4') ? ['-movflags', 'write_colr'] : [];
  await makeClip(library, name, '-i', draft, '-c', 'copy', tags, colr);
}

/** By name, the RGB in the middle of each stripe of a picture or a first frame, going by its own tags. */
async function coloursOf(pictures) {
  const folder = scratch();
  const names = Object.keys(pictures);
  const inputs = names.flatMap((name) => {
    writeFileSync(join(folder, name), pictures[name]);
    return ['-i', join(folder, name)];
  });
  const sample =
    'trim=end_frame=1,format=rgb24,scale=4:1:flags=neighbor+full_chroma_inp+full_chroma_int,setsar=1';
  const rows = names.map((_, index) => `[${index}]${sample}[row${index}];`).join('');
  const graph = `${rows}${names.map((_, index) => `[row${index}]`).join('')}concat=${names.length},setpts=N/TB`;
  const { stdout, errors } = await ffmpeg(...inputs, '-lavfi', graph, '-vsync', '0', '-f', 'rawvideo', '-');
  expect([errors, stdout.length]).toEqual(['', 12 * names.length]);
  return Object.fromEntries(names.map((name, row) => [name, [...stdout.subarray(12 * row, 12 * row + 12)]]));
}

function expectNear(colours, expected) {
  for (const [name, values] of Object.entries(colours)) {
    const errors = values.map((value, index) => Math.abs(value - expected.flat()[index]));
    expect(Math.max(...errors), `${name}: ${values}`).toBeLessThanOrEqual(6);
  }
}

const expectColours = async (pictures, expected) => expectNear(await coloursOf(pictures), expected);

async function firstSegment({ initUrl, segments }) {
  return Buffer.concat([(await get(initUrl)).body, (await get(segments[0].url)).body]);
}

/** By id. Best first, so that lower rungs are derived, or else worst first, so that none is. */
async function rungsOf(name, isDerived = true) {
  const { variants } = await openStream(weir.master(name));
  const bestFirst = variants.toSorted((a, b) => b.BANDWIDTH - a.BANDWIDTH);
  const rungs = {};
  for (const rung of isDerived ? bestFirst : bestFirst.toReversed()) {
    expect((await make(rung.segments[0].url)) === 'derived').toBe(
      isDerived && rung !== bestFirst[0] && rung.CODECS.startsWith('avc1'),
    );
    rungs[rung.id] = await firstSegment(rung);
  }
  return rungs;
}

const posterOf = async (name, query = '') => (await get(beside(name, `poster.jpg${query}`))).body;

describe('colour that only the container states', () => {
  const fullRange = (...args) => [untagged('512x288', 'bt601', 'pc'), ...args];
  const highProfile = ['-preset', 'veryfast', '-bf', '0'];

  test.each([
    ['full.mp4', 'full.mp4', fullRange(X264), FULL_601, ['240p-r2', 'source-r2'], true],
    ['high profile.mkv', 'high.mp4', fullRange(X264, highProfile), FULL_601, ['240p-r2', 'source-r2'], false],
    ['sets in band.mkv', 'full.ts', fullRange(X264), FULL_601, ['240p-r2', 'source-r2'], true],
    ['matrix.mp4', 'sd.mp4', [untagged('512x288', 'bt709'), X264], BT709, ['240p', 'source-r2'], true],
    ['hevc.mkv', 'hevc.mp4', fullRange(X265), FULL_601, ['240p-r2', '288p-r2'], true],
    ['vp9.webm', 'vp9.webm', [untagged('128x72', 'bt709'), VP9], BT709, ['72p-r2', 'source-vp9'], true],
  ])('is right on every rung and the poster of "%s"', async (name, draft, encoding, tags, ids, isDerived) => {
    await tagInContainer(name, draft, encoding, tags);
    const rungs = await rungsOf(name, isDerived);
    expect(Object.keys(rungs).sort()).toEqual(ids);
    const pictures = { ...rungs, poster: await posterOf(name) };
    if (rungs['source-r2']) {
      // Some players read only the bitstream.
      pictures.withoutColr = Buffer.from(rungs['source-r2']);
      pictures.withoutColr.write('free', pictures.withoutColr.indexOf('colr'));
    }
    await expectColours(pictures, PATCHES);
  });

  test('is tone-mapped as when the bitstream states HDR', async () => {
    const encoding = [untagged('128x72', 'bt2020', 'tv', 'yuv420p10le'), X265];
    await makeClip(library, 'hdr in bitstream.mkv', ...encoding, PQ);
    await tagInContainer('hdr.mp4', 'hdr.mp4', encoding, PQ);
    const { '72p': expected, ...others } = await coloursOf({
      ...(await rungsOf('hdr in bitstream.mkv')),
      ...(await rungsOf('hdr.mp4')),
      poster: await posterOf('hdr.mp4'),
    });
    expect(Math.abs(expected[1] - PATCHES[0][1])).toBeGreaterThan(15);
    expect(Object.keys(others)).toEqual(['72p-r2', 'poster']);
    expectNear(others, expected);
  });

  test('changes no id where the bitstream states the same', async () => {
    await makeClip(library, 'both.mp4', ...fullRange(X264, FULL_601), '-movflags', 'write_colr');
    const rungs = await rungsOf('both.mp4');
    expect([Object.keys(rungs), rungs.source.includes('colr')]).toEqual([['source', '240p'], false]);
  });
});

test.each([
  ['untagged hd.mp4', '1280x72', 'bt709', [], 'thumbnails-r2'],
  ['tagged hd.mp4', '1280x72', 'bt709', BT709, 'thumbnails'],
])(
  'the poster and sprites of "%s" have the colours of its video',
  async (name, size, matrix, tags, folder) => {
    await makeClip(library, name, untagged(size, matrix), X264, tags);
    const [sprite] = /^.+\.jpg/m.exec((await get(beside(name, 'thumbnails.vtt'))).body.toString());
    expect(sprite.split('/')[1]).toBe(folder);
    await expectColours(
      { poster: await posterOf(name), sprite: (await get(beside(name, sprite))).body },
      PATCHES,
    );
    expect((await openStream(weir.master(name))).master).not.toContain('-r2');
  },
);

const TRANSLUCENT = [
  [0, 255, 0, 0],
  [200, 100, 40, 128],
  [255, 255, 255, 64],
  [190, 50, 30, 255],
];
const OVER_BLACK = TRANSLUCENT.map((pixel) => pixel.slice(0, 3).map((value) => (value * pixel[3]) / 255));

test.each([
  ['prores.mov', ['-c:v', 'prores_ks', '-pix_fmt', 'yuva444p10le']],
  ['animation.mov', ['-c:v', 'qtrle']],
  ['alpha vp9.webm', [...VP9, '-pix_fmt', 'yuva420p']],
])('the alpha of "%s" is laid over black', async (name, encoding) => {
  await makeClip(library, name, stripes(TRANSLUCENT, '128x72'), encoding);
  const rungs = await rungsOf(name);
  expect(Object.keys(rungs)).toEqual(['72p-r2']);
  await expectColours({ ...rungs, poster: await posterOf(name) }, OVER_BLACK);
});

describe('a default poster', () => {
  const blackWhile = (when) =>
    lavfi(`color=0x808080:s=64x36:r=5:d=20,drawbox=c=black:t=fill:enable='${when}'`);

  test.each([
    ['black leader.mp4', 'lt(t,9)', [X264, '-g', '10']],
    ['one keyframe.mkv', 'lt(t,9)', [X264]],
    ['black after a title.ts', 'between(t,1,5)', [X264, '-g', '10']],
  ])('is not the black frame of "%s", which can still be asked for', async (name, when, encoding) => {
    await makeClip(library, name, blackWhile(when), ...encoding);
    const { usual, asked } = await coloursOf({
      usual: await posterOf(name),
      asked: await posterOf(name, '?t=2'),
    });
    expectNear({ usual }, Array(12).fill(128));
    expectNear({ asked }, Array(12).fill(0));
    expect((await openStream(weir.master(name))).master).not.toContain('-r2');
  });

  test('is black if the whole title is', async () => {
    await makeClip(library, 'black.mp4', blackWhile('1'), X264);
    await expectColours({ poster: await posterOf('black.mp4') }, Array(12).fill(0));
  });
});

describe('an audio file', () => {
  const attached = ['-c:v', 'copy', '-disposition:v', 'attached_pic'];
  const picture = (name, colours) => makeClip(drafts, name, stripes(colours, '128x128'), '-frames:v', '1');
  const song = (name, pictures, ...args) => {
    const inputs = pictures.flatMap((file) => ['-i', file]);
    const maps = [0, ...pictures].flatMap((_, index) => ['-map', String(index)]);
    return makeClip(library, name, chirp({ seconds: 0.5 }), inputs, maps, attached, ...args);
  };

  test.each([
    ['song.m4a', 'cover.jpg', PATCHES, PATCHES],
    ['song.flac', 'cover.png', TRANSLUCENT, OVER_BLACK],
  ])('such as "%s" has its cover for a poster, at any time', async (name, cover, colours, expected) => {
    await song(name, [await picture(cover, colours)]);
    await expectColours({ poster: await posterOf(name), narrow: await posterOf(name, '?w=64') }, expected);
    expect((await get(beside(name, 'poster.jpg?t=0.3'))).detail).toBe('memory');
    expect((await get(beside(name, 'thumbnails.vtt'))).status).toBe(404);
    expect((await openStream(weir.master(name))).variants).toMatchObject([
      { id: expect.stringMatching(/^a0/) },
    ]);
  });

  test('with several pictures shows the front cover', async () => {
    const pictures = [await picture('back.jpg', PATCHES.toReversed()), await picture('front.jpg', PATCHES)];
    const types = ['-metadata:s:v:0', 'comment=Cover (back)', '-metadata:s:v:1', 'comment=Cover (front)'];
    await song('song.mp3', pictures, types);
    await expectColours({ poster: await posterOf('song.mp3') }, PATCHES);
  });

  test('whose cover is damaged plays, and has no poster', async () => {
    const cover = join(drafts, 'damaged.jpg');
    writeFileSync(cover, 'not a picture');
    const attach = ['-attach', cover, '-metadata:s:t', 'mimetype=image/jpeg'];
    await makeClip(library, 'damaged.mka', chirp({ seconds: 0.5 }), '-c:a', 'flac', attach);
    const statusOf = async (file) => (await get(beside('damaged.mka', file))).status;
    expect([await statusOf('master.m3u8'), await statusOf('poster.jpg')]).toEqual([200, 404]);
  });
});
