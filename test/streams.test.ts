import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { board, chirp, ffmpeg, ffprobe, H264, makeClip, plainClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import {
  download,
  expectPictures,
  expectSeamless,
  expectSound,
  loudness,
  numbersOf,
  peakBitsPerSecond,
  soundOf,
  sourcePictures,
} from './support/judge.js';
import { make, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;
let plain;

beforeAll(async () => {
  plain = await plainClip(library, 'plain.mp4');
  weir = await startWeir(library);
});
afterAll(() => weir.stop());

const copy = (...args) => ['-i', plain, '-c', 'copy', ...args];
const delayed = (seconds, video, audio) => [
  '-itsoffset',
  seconds,
  '-i',
  plain,
  '-i',
  plain,
  '-map',
  video,
  '-map',
  audio,
  '-c',
  'copy',
];
const HEVC = ['-c:v', 'libx265', '-preset', 'ultrafast', '-x265-params', 'log-level=none:keyint=40'];
const PQ = [
  '-pix_fmt',
  'yuv420p10le',
  '-color_trc',
  'smpte2084',
  '-color_primaries',
  'bt2020',
  '-colorspace',
  'bt2020nc',
];
const REMUXED = ['source', '240p'];
const ENCODED = ['360p', '240p'];

/** Each has a trait that real libraries have, with the ladder that it should get. */
const CLIPS = [
  ['index at the front.mp4', REMUXED, () => copy('-movflags', '+faststart')],
  ['fragmented.mp4', REMUXED, () => copy('-movflags', 'dash+global_sidx+frag_keyframe+delay_moov')],
  ['rounded times.mkv', REMUXED, () => copy()],
  ['recorded without cues.mkv', REMUXED, () => copy('-live', '1')],
  ['flash.flv', REMUXED, () => copy()],
  ['clock wraps.ts', REMUXED, () => copy('-output_ts_offset', '95439')],
  ['pictures start late.mkv', REMUXED, () => delayed('2.6', '0:v', '1:a')],
  ['sound starts late.mp4', REMUXED, () => delayed('2.21', '1:v', '0:a')],
  [
    'sound ends early.mkv',
    REMUXED,
    () => [board(), chirp({ seconds: 2.5, rate: 44_100 }), H264, '-c:a', 'flac'],
  ],
  ['pictures end early.mp4', REMUXED, () => [board({ seconds: 2.4 }), chirp(), H264]],
  [
    'film rate and uneven keyframes.mkv',
    REMUXED,
    () => [
      board({ rate: '24000/1001' }),
      chirp({ rate: 44_100 }),
      H264,
      '-g',
      '999',
      '-force_key_frames',
      '0,0.2,0.4,5.3',
      '-c:a',
      'libmp3lame',
    ],
  ],
  [
    'variable rate.mp4',
    REMUXED,
    () => [
      board({ seconds: 9 }),
      H264,
      '-vf',
      "select='lt(t,1)+between(t,1,2)*not(mod(n,4))+gt(t,7)'",
      '-vsync',
      'vfr',
    ],
  ],
  ['under a second.mp4', REMUXED, () => [board({ seconds: 0.5 }), chirp({ seconds: 0.5 }), H264]],
  ['trimmed by an edit list.mp4', ['source-h264', '240p'], () => ['-ss', '1.1', ...copy()]],
  ['one keyframe.mp4', ENCODED, () => [board({ seconds: 15 }), H264, '-g', '9999']],
  [
    'open groups.mkv',
    ['source-h264', '240p'],
    () => [
      board(),
      chirp(),
      H264,
      '-x264-params',
      'open-gop=1:b-adapt=0:keyint=38',
      '-c:a',
      'ac3',
      '-ac',
      '6',
    ],
  ],
  ['upright phone.mov', ENCODED, () => rotation(90)],
  ['upside down.mp4', ENCODED, () => rotation(180)],
  ['hdr.mkv', ENCODED, () => [board(), chirp(), HEVC, PQ, '-c:a', 'libopus', '-b:a', '128k']],
  [
    'odd size.webm',
    ENCODED,
    () => [
      board({ size: '639x361' }),
      chirp({ rate: 44_100 }),
      '-c:v',
      'libvpx',
      '-deadline',
      'realtime',
      '-g',
      '60',
      '-c:a',
      'libvorbis',
      '-q:a',
      '7',
    ],
  ],
  [
    'no presentation times.avi',
    ENCODED,
    () => [board(), chirp({ rate: 22_050 }), '-c:v', 'mpeg4', '-bf', '2', '-c:a', 'pcm_s16le'],
  ],
  [
    'anamorphic and interlaced.vob',
    ENCODED,
    () => [
      board({ size: '480x360' }),
      chirp(),
      '-vf',
      'setsar=4/3,setfield=tff',
      '-c:v',
      'mpeg2video',
      '-bf',
      '2',
      '-flags',
      '+ilme+ildct',
      '-c:a',
      'mp2',
    ],
  ],
  ['sixty frames a second.mp4', REMUXED, () => [board({ rate: 60, seconds: 5 }), H264, '-g', '250']],
];

async function rotation(degrees) {
  // ffmpeg 6 moved this from the output's metadata to an input option.
  const { stdout } = await ffmpeg('-h', 'full');
  return stdout.includes('-display_rotation')
    ? ['-display_rotation', `${degrees}`, ...copy()]
    : copy('-metadata:s:v', `rotate=${degrees}`);
}

describe('video and audio run on across every join', () => {
  test.each(CLIPS)('in "%s"', async (name, ladder, args) => {
    const file = await makeClip(library, name, ...(await args()));
    const { variants, audio } = await openStream(`${weir.master(name)}?codecs=h264`);
    const pictures = await sourcePictures(file);
    const sound = audio.length > 0 ? await soundOf(file) : undefined;
    expect(variants.map(({ id }) => id)).toEqual(ladder);

    // Every other low segment is made from the source before there is anything to derive it from.
    for (const { url } of variants[1].segments.filter((_, index) => index % 2 === 1)) {
      expect(await make(url)).toBe('transcode');
    }
    const voice = sound && (await download(audio[0]));
    const voiceEndSeconds = voice && (await expectSeamless(voice)).endSeconds;
    let clockSeconds;
    for (const variant of variants) {
      const served = await download(variant);
      const { stream, endSeconds } = await expectSeamless(served);
      const lateStart = name.startsWith('pictures start late');
      clockSeconds ??= lateStart
        ? served.times.at(-1) - pictures.at(-1).time
        : served.times[0] - pictures[0].time;
      const halved = name.startsWith('sixty') && variant.id === '240p';
      await expectPictures(served, pictures, clockSeconds, { halved });
      expect(`${stream.width}x${stream.height}`).toBe(variant.RESOLUTION);
      expect(stream.width / stream.height).toBeCloseTo(name.startsWith('upright') ? 9 / 16 : 16 / 9, 1);
      expect(stream).toMatchObject({ pix_fmt: 'yuv420p', sample_aspect_ratio: '1:1' });
      expect(stream.color_transfer).not.toBe('smpte2084');
      expect(peakBitsPerSecond(served) + (voice ? peakBitsPerSecond(voice) : 0)).toBeLessThan(
        Number(variant.BANDWIDTH),
      );
      if (voice) {
        expect(Math.abs(voiceEndSeconds - endSeconds)).toBeLessThan(0.05);
      }
      if (variant.id === '240p') {
        // Nothing is derived from an extra copy.
        expect(served.segments[0].detail).toBe(ladder[0] === 'source-h264' ? 'transcode' : 'derived');
      }
    }
    if (voice) {
      await expectSound(voice, sound, clockSeconds);
    }
  });
});

describe('a title with no video is an audio stream', () => {
  const cover = [
    '-f',
    'lavfi',
    '-i',
    'color=s=64x64:d=0.04',
    '-map',
    '0',
    '-map',
    '1',
    '-c:v',
    'mjpeg',
    '-disposition:v',
    'attached_pic',
  ];
  test.each([
    ['with cover art.m4a', [chirp(), cover]],
    ['studio rate.wav', [chirp({ rate: 96_000 })]],
    ['song.mp3', [chirp({ rate: 44_100 }), '-b:a', '192k']],
  ])('in "%s"', async (name, args) => {
    const file = await makeClip(library, name, ...args);
    const { variants } = await openStream(weir.master(name));
    expect(variants).toMatchObject([{ id: 'a0', CODECS: 'mp4a.40.2' }]);
    const served = await download(variants[0]);
    const sound = await soundOf(file);
    await expectSeamless(served);
    await expectSound(served, sound, -sound.start);
    expect(peakBitsPerSecond(served)).toBeLessThan(Number(variants[0].BANDWIDTH));
  });
});

test('every audio track is offered in order, with its name as text and its own sound', async () => {
  const tracks = ['-map', '0', '-map', '1', '-map', '2', '-c:a:0', 'aac', '-ac:a:0', '2', '-c:a:1', 'eac3'];
  const names = [
    '-metadata:s:a:0',
    'language=eng',
    '-metadata:s:a:1',
    'language=ger',
    '-metadata:s:a:1',
    'title=A "cut"\n#EXT-X-ENDLIST',
  ];
  const defaults = ['-disposition:a:0', '0', '-disposition:a:1', 'default'];
  const file = await makeClip(
    library,
    'two.mkv',
    board(),
    chirp(),
    chirp({ hertz: 2500 }),
    H264,
    tracks,
    names,
    defaults,
  );
  const { audio, variants } = await openStream(weir.master('two.mkv'));
  expect(audio).toMatchObject([
    { NAME: 'English', LANGUAGE: 'en', DEFAULT: 'NO' },
    { NAME: "A 'cut' #EXT-X-ENDLIST", LANGUAGE: 'de', DEFAULT: 'YES' },
  ]);
  const clockSeconds = (await download(variants[0])).times[0] - (await sourcePictures(file))[0].time;
  for (const [track, making] of ['remux', 'transcode'].entries()) {
    expect(await make(audio[track].segments[0].url)).toBe(making);
    await expectSound(await download(audio[track]), await soundOf(file, track), clockSeconds);
  }
});

test.each([
  ['copied', STEREO_AAC],
  ['encoded', ['-c:a', 'flac']],
])('a gap in %s audio becomes silence, and what follows keeps its time', async (kind, codec) => {
  await makeClip(
    library,
    `gap ${kind}.mkv`,
    board(),
    chirp(),
    H264,
    '-af',
    "aselect='not(between(t,2.5,4.5))'",
    codec,
  );
  const served = await download((await openStream(weir.master(`gap ${kind}.mkv`))).audio[0]);
  await expectSeamless(served);
  const { samples } = await soundOf(served.file);
  expect(loudness(samples, 2.7, 4.4)).toBeLessThan(0.001);
  expect(loudness(samples, 4.65, 4.7)).toBeGreaterThan(0.15);
  expect(loudness(samples, 6.85, 6.9)).toBeGreaterThan(0.15);
});

test('recordings that were joined end to end play as one, though the clock and the size jump', async () => {
  const first = await plainClip(scratch(), 'first.ts', { seconds: 4, args: ['-output_ts_offset', '500'] });
  const second = await makeClip(
    scratch(),
    'second.ts',
    board({ size: '512x288', seconds: 4, first: 100 }),
    chirp({ seconds: 4, rate: 44_100 }),
    H264,
    '-c:a',
    'aac',
  );
  writeFileSync(join(library, 'joined.ts'), Buffer.concat([readFileSync(first), readFileSync(second)]));
  const { variants, audio } = await openStream(weir.master('joined.ts'));
  const served = await download(variants[0]);
  expect((await expectSeamless(served)).endSeconds).toBeCloseTo(8, 0);
  expect([...new Set((await numbersOf('-i', served.file)).numbers)]).toEqual([...Array(200).keys()]);
  const { samples } = await soundOf((await download(audio[0])).file);
  for (const seconds of [1, 3.7, 4.3, 6, 7.8]) {
    expect(loudness(samples, seconds, seconds + 0.05)).toBeGreaterThan(0.15);
  }
});

test('an open group that the probe did not sample is encoded in place of being copied', async () => {
  // Keyframes 2 s apart, all closed but the one at 6 s.
  const file = await makeClip(
    library,
    'one open group.mkv',
    board({ seconds: 20 }),
    H264,
    '-x264-params',
    'open-gop=1:b-adapt=0:bframes=2',
    '-forced-idr',
    '1',
    '-force_key_frames',
    '0,2,4,8,10,12,14,16,18',
  );
  const { variants } = await openStream(weir.master('one open group.mkv'));
  const makings = [];
  for (const { url } of variants[0].segments) {
    makings.push(await make(url));
  }
  expect(makings).toEqual(['remux', 'remux', 'transcode', 'transcode', ...Array(6).fill('remux')]);
  const served = await download(variants[0]);
  await expectSeamless(served);
  await expectPictures(served, await sourcePictures(file), 0);
});

test('one garbled timestamp in a broadcast does not stretch the title', async () => {
  const bytes = readFileSync(await plainClip(scratch(), 'clean.ts'));
  const videoHeader = Buffer.from([0, 0, 1, 0xe0]);
  let at = bytes.indexOf(videoHeader, bytes.length >> 1);
  // The first packet from there that has a decode time of its own.
  while (bytes[at + 7] >> 6 !== 3) {
    at = bytes.indexOf(videoHeader, at + 1);
  }
  bytes[at + 10] ^= 0x40;
  writeFileSync(join(library, 'garbled.ts'), bytes);
  const served = await download((await openStream(weir.master('garbled.ts'))).variants[0]);
  expect((await expectSeamless(served)).endSeconds).toBeCloseTo(7, 0);
  expect(new Set((await numbersOf('-i', served.file)).numbers).size).toBeGreaterThan(171);
});

test('AAC that turns from stereo to mono under one header is encoded from there on', async () => {
  const part = (channels) => makeClip(scratch(), 'part.aac', chirp({ seconds: 4.5 }), '-ac', channels);
  const joined = join(scratch(), 'joined.aac');
  writeFileSync(joined, Buffer.concat([readFileSync(await part('2')), readFileSync(await part('1'))]));
  await makeClip(library, 'layout.mkv', board({ seconds: 9 }), '-i', joined, H264, '-c:a', 'copy');
  const [{ segments }] = (await openStream(weir.master('layout.mkv'))).audio;
  expect([await make(segments[0].url), await make(segments[3].url)]).toEqual(['remux', 'transcode']);
});

test('the film is chosen over a thumbnail track, and nine channels still play', async () => {
  const thumbnail = ['-f', 'lavfi', '-i', 'color=s=64x64:d=0.04'];
  const tracks = [
    '-map',
    '0',
    '-map',
    '1',
    '-map',
    '2',
    '-c:v:0',
    'mjpeg',
    '-c:v:1',
    'mpeg4',
    '-c:a',
    'pcm_s16le',
  ];
  await makeClip(
    library,
    'odd tracks.mkv',
    thumbnail,
    board({ seconds: 2 }),
    chirp({ seconds: 2 }),
    tracks,
    '-af',
    'pan=9C|c0=c0|c1=c0',
  );
  const { variants, audio } = await openStream(weir.master('odd tracks.mkv'));
  expect(variants[0].RESOLUTION).toBe('640x360');
  expect(loudness((await soundOf((await download(audio[0])).file)).samples, 0.5, 1.5)).toBeGreaterThan(0.2);
});

test("a container's crop is applied", async () => {
  const bytes = readFileSync(
    await makeClip(
      scratch(),
      'whole.mkv',
      board({ seconds: 1 }),
      H264,
      '-colorspace',
      'bt709',
      '-write_crc32',
      '0',
    ),
  );
  // ffmpeg cannot write a crop, so PixelCropBottom and padding replace the optional elements from FlagInterlaced to Colour.
  const interlaced = bytes.indexOf(Buffer.from([0x9a, 0x81, 0x02]));
  const colour = bytes.indexOf(Buffer.from([0x55, 0xb0]), interlaced);
  const room = colour + 3 + (bytes[colour + 2] & 0x7f) - interlaced;
  Buffer.from([0x54, 0xaa, 0x81, 120, 0xec, 0x80 | (room - 6)]).copy(bytes, interlaced);
  writeFileSync(join(library, 'cropped.mkv'), bytes);
  const { variants } = await openStream(weir.master('cropped.mkv'));
  expect(variants[0].RESOLUTION).toBe('640x240');
  expect((await expectSeamless(await download(variants[0]))).stream.height).toBe(240);
});

test('BANDWIDTH holds for noise, which takes all the bits that it is given', async () => {
  await makeClip(library, 'noise.mkv', [
    '-f',
    'lavfi',
    '-i',
    'color=gray:s=640x360:d=4,noise=alls=100:allf=t',
    '-c:v',
    'mpeg4',
    '-q:v',
    '10',
  ]);
  for (const variant of (await openStream(weir.master('noise.mkv'))).variants.reverse()) {
    const share = peakBitsPerSecond(await download(variant)) / Number(variant.BANDWIDTH);
    expect(share).toBeGreaterThan(0.88);
    expect(share).toBeLessThan(1);
  }
});

test('ffmpeg plays the master URL from start to end', async () => {
  const { numbers, errors } = await numbersOf('-i', weir.master('plain.mp4'));
  expect(errors).toEqual([]);
  expect(numbers).toEqual([...Array(175).keys()]);
  expect((await ffmpeg('-i', weir.master('plain.mp4'), '-map', '0', '-f', 'null', '-')).errors).toBe('');
});

test.each(['master.m3u8', 'manifest.mpd'])(
  'in %s ffmpeg finds the frame rate, and shows each frame at its own time',
  async (file) => {
    const url = weir.master('plain.mp4').replace('master.m3u8', file);
    const { times } = await download((await openStream(weir.master('plain.mp4'))).variants[0]);
    for (const rung of ['v:0', 'v:1']) {
      const { streams, packets } = await ffprobe(
        '-select_streams',
        rung,
        '-show_streams',
        '-show_packets',
        url,
      );
      expect(streams[0].r_frame_rate).toBe('25/1');
      const shown = packets.map(({ pts }) => pts).sort((a, b) => a - b);
      expect(shown).toEqual(times.map((seconds) => Math.round(seconds * 90_000)));
    }
  },
);
