import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { board, chirp, ffmpeg, ffprobe, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import {
  download,
  expectPictures,
  expectSeamless,
  peakBitsPerSecond,
  sourcePictures,
} from './support/judge.js';
import { get, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;
let hevc;

const SMALL = { size: '256x144', seconds: 6 };
const x265 = (more = '') => [
  '-c:v',
  'libx265',
  '-preset',
  'ultrafast',
  '-x265-params',
  `log-level=none:keyint=25:min-keyint=25:scenecut=0:b-adapt=0:bframes=3${more}`,
];
const OPEN_H264 = [...H264, '-x264-params', 'open-gop=1:b-adapt=0:keyint=50'];
const hdr = (transfer) => [
  '-pix_fmt',
  'yuv420p10le',
  '-color_trc',
  transfer,
  '-color_primaries',
  'bt2020',
  '-colorspace',
  'bt2020nc',
];
const DISPLAY =
  ':master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400';

const urlOf = (name, file) => weir.master(name).replace('master.m3u8', file);
const infoOf = async (name, query = '') => JSON.parse((await get(urlOf(name, `info.json${query}`))).body);
const idsOf = async (name, query = '') =>
  (await openStream(weir.master(name) + query)).variants.map(({ id }) => id).sort();
const copyOf = async (name, query = '') =>
  (await openStream(weir.master(name) + query)).variants.find((variant) => variant['X-WEIR-COPY']);
const from = (file, name, ...args) => makeClip(library, name, '-i', file, '-c', 'copy', ...args);

beforeAll(async () => {
  hevc = await makeClip(
    library,
    'hevc.mp4',
    board(SMALL),
    chirp(SMALL),
    x265(':keyint=50:min-keyint=50'),
    STEREO_AAC,
  );
  weir = await startWeir(library);
});
afterAll(() => weir?.stop());

/** For each file, the hash of each picture as it is stored. One ffmpeg gives each file a decoder of its own. */
async function hashesOf(...files) {
  const folder = scratch();
  const inputs = files.flatMap((file) => ['-threads', '1', '-noautorotate', '-i', file]);
  const listing = ['-vsync', 'passthrough', '-enc_time_base', '-1', '-f', 'framemd5'];
  const outputs = files.flatMap((_, nth) => ['-map', `${nth}:v`, ...listing, join(folder, `${nth}`)]);
  expect((await ffmpeg(...inputs, ...outputs)).errors).toBe('');
  return files.map((_, nth) => readFileSync(join(folder, `${nth}`), 'utf8').match(/[0-9a-f]{32}$/gm));
}

/** Every frame is the source's at its time, and each segment decodes alone to what it shows among the others. */
async function expectCopy(variant, file) {
  const served = await download(variant);
  const pictures = await sourcePictures(file);
  const { stream } = await expectSeamless(served);
  await expectPictures(served, pictures, served.times[0] - pictures[0].time);
  const init = (await get(variant.initUrl)).body;
  const parts = served.segments.map(({ body }) => {
    const part = join(scratch(), 'alone.mp4');
    writeFileSync(part, Buffer.concat([init, body]));
    return part;
  });
  const [original, joined, ...ofParts] = await hashesOf(file, served.file, ...parts);
  const alone = ofParts.flat();
  expect(alone).toEqual(joined);
  const untouched = new Set(original);
  const makings = served.segments.map(({ detail }) => detail);
  return {
    served,
    stream,
    init,
    makings,
    encodedFrames: alone.filter((hash) => !untouched.has(hash)).length,
  };
}

describe('open GOPs are copied with no frame encoded', () => {
  test.each([
    ['hev1.mp4', 'hvc1', () => from(hevc, 'hev1.mp4', '-an', '-tag:v', 'hev1')],
    ['hevc.mkv', 'hvc1', () => from(hevc, 'hevc.mkv', '-an')],
    [
      'in band.ts',
      'hvc1',
      () =>
        makeClip(
          library,
          'in band.ts',
          board(SMALL),
          x265(':keyint=50:min-keyint=50:repeat-headers=1:aud=1:temporal-layers=1'),
        ),
    ],
    ['h264.mkv', 'avc1', () => makeClip(library, 'h264.mkv', board(SMALL), OPEN_H264)],
    ['h264.ts', 'avc1', () => makeClip(library, 'h264.ts', board(SMALL), OPEN_H264, '-bf', '2')],
  ])('in "%s"', async (name, entry, make) => {
    const file = await make();
    const variant = await copyOf(name);
    const { served, stream, encodedFrames } = await expectCopy(variant, file);
    expect([stream.codec_tag_string, encodedFrames]).toEqual([entry, 0]);
    // Each of the two joins repeats a keyframe.
    expect(served.times).toHaveLength(152);
    expect(variant.BANDWIDTH / peakBitsPerSecond(served)).toBeGreaterThanOrEqual(1);
    if (entry === 'hvc1') {
      expect(variant.CODECS).toBe(`hvc1.1.6.L${stream.level}.90`);
      const parameterSets = served.segments
        .flatMap(({ packets }) => packets)
        .filter(({ data }) => data[4] >> 1 >= 32 && data[4] >> 1 <= 35);
      expect(parameterSets).toEqual([]);
    }
  });
});

test.each([
  ['HEVC', () => hevc],
  ['H.264', () => makeClip(scratch(), 'whole.mp4', board(SMALL), H264)],
])('of %s that an edit list trims, only the GOP with the cut is encoded', async (codec, whole) => {
  const name = `trimmed ${codec}.mp4`;
  const file = await makeClip(library, name, '-ss', '1.4', '-i', await whole(), '-an', '-c', 'copy');
  const { served, init, makings, encodedFrames } = await expectCopy(await copyOf(name), file);
  expect(makings[0]).toBe('transcode');
  expect(encodedFrames).toBeLessThanOrEqual(15);
  expect(served.segments[0].packets.length).toBeGreaterThan(60);
  if (codec === 'HEVC') {
    // Both sequence parameter sets are in the init segment, as `hvc1` demands.
    expect(init.includes(Buffer.of(0x80 | 33, 0, 2))).toBe(true);
  }
});

test('a GOP that is too long for a segment is encoded, and the others are copied', async () => {
  const keyframes = ['-g', '9999', '-force_key_frames', '0,14,20,26'];
  const file = await makeClip(
    library,
    'one long.mp4',
    board({ size: '160x90', rate: 5, seconds: 32 }),
    H264,
    keyframes,
  );
  const variant = await copyOf('one long.mp4');
  expect(variant.segments.map(({ seconds }) => seconds)).toEqual([...Array(7).fill(2), 6, 6, 6]);
  const served = await download(variant);
  await expectSeamless(served);
  await expectPictures(served, await sourcePictures(file), 0);
  expect(served.segments.slice(7).map(({ packets }) => packets.length)).toEqual([30, 30, 30]);
});

test('HDR10 stays HDR in its copy, and in a GOP that is encoded, while H.264 is SDR', async () => {
  const whole = await makeClip(
    scratch(),
    'pq.mp4',
    board({ ...SMALL, seconds: 3 }),
    x265(DISPLAY),
    hdr('smpte2084'),
  );
  const file = await makeClip(library, 'pq.mp4', '-ss', '0.6', '-i', whole, '-c', 'copy');
  const { variants } = await openStream(weir.master('pq.mp4'));
  expect(Object.fromEntries(variants.map((variant) => [variant.id, variant['VIDEO-RANGE']]))).toEqual({
    '144p': 'SDR',
    'source-hevc': 'PQ',
  });
  const variant = await copyOf('pq.mp4');
  const { served, stream } = await expectCopy(variant, file);
  expect(variant.CODECS).toMatch(/^hvc1\.2\.4\.L\d+\.90$/);
  expect(stream.side_data_list).toMatchObject([
    {
      red_x: '34000/50000',
      green_y: '34500/50000',
      min_luminance: '50/10000',
      max_luminance: '10000000/10000',
    },
    { max_content: 1000, max_average: 400 },
  ]);
  const { frames } = await ffprobe('-show_entries', 'frame=pix_fmt,color_transfer', served.file);
  expect([...new Set(frames.map((frame) => `${frame.pix_fmt} ${frame.color_transfer}`))]).toEqual([
    'yuv420p10le smpte2084',
  ]);
  const sets = (await get(urlOf('pq.mp4', 'manifest.mpd'))).body.toString().split('<AdaptationSet').slice(1);
  expect(
    sets.map((set) => [/codecs="(\w+)/.exec(set)[1], /TransferCharacteristics" value="(\d+)/.exec(set)?.[1]]),
  ).toEqual([
    ['avc1', undefined],
    ['hvc1', '16'],
  ]);
});

/** Puts a Dolby Vision record in place of two boxes that ffmpeg writes after `hvcC`, and that are 32 bytes or more together. */
function withDolbyVision(file, name, profile, compatibility) {
  const bytes = readFileSync(file);
  const at = bytes.lastIndexOf('pasp') - 4;
  const record = Buffer.alloc(bytes.lastIndexOf('btrt') + 16 - at);
  record.writeUInt32BE(record.length);
  record.write(profile > 7 ? 'dvvC' : 'dvcC', 4);
  record.set([1, 0, profile << 1, (4 << 3) | 0b101, compatibility << 4], 8);
  record.copy(bytes, at);
  writeFileSync(join(library, name), bytes);
}

test("Dolby Vision over HLG is declared beside its base layer, and profile 5's is not copied", async () => {
  const file = await makeClip(
    scratch(),
    'hlg.mp4',
    board({ ...SMALL, seconds: 1 }),
    x265(),
    hdr('arib-std-b67'),
  );
  withDolbyVision(file, 'phone.mp4', 8, 4);
  withDolbyVision(file, 'profile 5.mp4', 5, 0);
  const variant = await copyOf('phone.mp4');
  expect(variant).toMatchObject({ 'VIDEO-RANGE': 'HLG', 'SUPPLEMENTAL-CODECS': 'dvh1.08.04/db4h' });
  const { stream } = await expectSeamless(await download(variant));
  expect(stream.side_data_list).toMatchObject([
    { dv_profile: 8, dv_level: 4, dv_bl_signal_compatibility_id: 4 },
  ]);
  expect((await infoOf('profile 5.mp4')).video.notCopied.reason).toBe('dolby-vision');
});

test.each([90, 180, 270])(
  'video that is rotated by %i degrees is copied for a player that asks to turn it',
  async (degrees) => {
    const name = `rotated ${degrees}.mp4`;
    // ffmpeg 6 moved this from the output's metadata to an input option.
    const isNew = (await ffmpeg('-h', 'full')).stdout.includes('-display_rotation');
    const [before, after] = isNew
      ? [['-display_rotation', `${degrees}`], []]
      : [[], ['-metadata:s:v', `rotate=${degrees}`]];
    const file = await makeClip(library, name, before, '-i', hevc, '-an', '-c', 'copy', after);
    expect(await copyOf(name)).toBeUndefined();
    expect((await infoOf(name)).video.notCopied.reason).toBe('rotation');
    expect((await infoOf(name, '?rotate=player&codecs=h264')).video.notCopied.reason).toBe('codecs-option');
    await expectPictures(await download(await copyOf(name, '?rotate=player')), await sourcePictures(file), 0);
  },
);

test('codecs= leaves variants out of both manifests, H.264 comes first, and a bad list is refused', async () => {
  const { master } = await openStream(weir.master('hevc.mp4'));
  expect(master.match(/(?<=^#EXT-X-STREAM-INF.+CODECS=")\w+/gm)).toEqual(['avc1', 'hvc1']);
  expect(await idsOf('hevc.mp4', '?codecs=h264,av1')).toEqual(['144p']);
  expect(await idsOf('hevc.mp4', '?codecs=hevc')).toEqual(['source-hevc']);
  const dash = (await get(urlOf('hevc.mp4', 'manifest.mpd?codecs=hevc'))).body.toString();
  expect(dash.match(/(?<= codecs=")\w+/g)).toEqual(['hvc1', 'mp4a']);
  const refusals = await Promise.all(
    ['codecs=vp9', 'codecs=h265', 'rotate=90'].map((query) => get(`${weir.master('hevc.mp4')}?${query}`)),
  );
  expect(refusals.map(({ problem }) => problem)).toMatchObject([
    { status: 400, detail: expect.stringContaining('h264, hevc') },
    { status: 400, detail: expect.stringContaining('a list of h264, hevc') },
    { status: 400, detail: 'rotate must be server or player.' },
  ]);
});

test('H.264 is cut like a copy with long GOPs only while that is listed', async () => {
  await makeClip(
    library,
    'long.mp4',
    board({ ...SMALL, rate: 5, seconds: 12 }),
    x265(':keyint=30:min-keyint=30'),
  );
  const lengths = async (query) =>
    (await openStream(weir.master('long.mp4') + query)).variants.map(({ segments }) => segments.length);
  expect(await lengths('')).toEqual([2, 2]);
  expect(await lengths('?codecs=h264')).toEqual([6]);
});

test('info.json describes a title and its renditions', async () => {
  const { headers } = await get(urlOf('hevc.mp4', 'info.json'));
  expect([headers.get('content-type'), headers.get('cache-control')]).toEqual([
    expect.stringContaining('application/json'),
    'no-cache',
  ]);
  expect(await infoOf('hevc.mp4')).toMatchObject({
    durationSeconds: expect.closeTo(6, 1),
    sizeBytes: readFileSync(hevc).length,
    video: {
      codec: 'hevc',
      width: 256,
      height: 144,
      frameRate: 25,
      hdr: false,
      copied: true,
      notCopied: null,
    },
    audio: [{ codec: 'aac', sampleRate: 48_000, default: true }],
    subtitles: [],
    chapters: [],
    renditions: [
      { id: '144p', type: 'video', codec: 'h264', copied: false },
      { id: 'source-hevc', codec: 'hevc', copied: true, videoRange: 'SDR' },
      { id: 'a0', type: 'audio', channels: 2, copied: true },
    ],
  });
});

test('a trimmed title still plays where x265 refuses its colour', async () => {
  const retag = ['-an', '-c', 'copy', '-bsf:v', 'hevc_metadata=colour_primaries=22'];
  await makeClip(library, 'ebu.mp4', '-ss', '1.4', '-i', hevc, retag);
  expect(await idsOf('ebu.mp4')).toEqual(['144p']);
  expect((await infoOf('ebu.mp4')).video.notCopied.reason).toBe('format');
});

const TINY = { size: '128x72', seconds: 1 };
test.each([
  ['codec', 'mp4', [board(TINY), '-c:v', 'mpeg4']],
  ['format', 'mkv', [board(TINY), x265(), '-pix_fmt', 'yuv444p']],
  ['interlaced', 'mp4', [board(TINY), H264, '-flags', '+ildct']],
  ['anamorphic', 'mp4', [board(TINY), x265(), '-vf', 'setsar=2']],
  ['container', 'nut', [board(TINY), H264]],
  ['frame-rate', 'mp4', [board({ ...TINY, rate: 120 }), x265()]],
  ['edit-list', 'mp4', ['-ss', '4.5', '-i', join(library, 'hevc.mp4'), '-an', '-c', 'copy']],
  ['long-gops', 'mp4', [board({ ...TINY, rate: 2, seconds: 20 }), x265(':keyint=999')]],
])('info.json gives "%s" as why a title is not copied', async (reason, extension, args) => {
  const name = `${reason}.${extension}`;
  await makeClip(library, name, ...args);
  const { video, renditions } = await infoOf(name);
  expect(video).toMatchObject({ copied: false, notCopied: { reason, detail: expect.stringMatching(/\.$/) } });
  expect(renditions.filter(({ copied }) => copied)).toEqual([]);
});
