import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { board, chirp, ffmpeg, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { boardNumbers } from './support/judge.js';
import { get, scratch, startWeir } from './support/weir.js';

const X264 = ['-c:v', 'libx264', '-preset', 'ultrafast', '-g', '5'];
const RATE = 48_000;

const library = scratch();
const drafts = scratch();
let weir;

beforeAll(async () => {
  weir = await startWeir(library, { args: ['--exclude', '*.draft.mp4'], env: { WEIR_WORKERS: '1' } });
});
afterAll(() => weir.stop());

const lavfi = (graph) => ['-f', 'lavfi', '-i', graph];
const open = (name) => openStream(weir.master(name));

function write(name, ...contents) {
  mkdirSync(dirname(join(library, name)), { recursive: true });
  writeFileSync(join(library, name), Buffer.concat(contents.map((content) => Buffer.from(content))));
}

/** Asks for the last segment first, so that each needs a seek. */
async function bytesOf({ initUrl, segments }) {
  const bodies = [];
  for (const url of [initUrl, ...segments.map((segment) => segment.url)].toReversed()) {
    const { problem, body } = await get(url);
    expect(problem).toBeUndefined();
    bodies.unshift(body);
  }
  return Buffer.concat(bodies);
}

async function decoded(bytes, ...args) {
  const file = join(scratch(), 'served');
  writeFileSync(file, bytes);
  return (await ffmpeg('-i', file, ...args, '-')).stdout;
}

async function audioOf(name) {
  const { audio, variants } = await open(name);
  const rendition = audio[0] ?? variants[0];
  const pcm = await decoded(
    await bytesOf(rendition),
    '-af',
    'pan=mono|c0=c0',
    '-ar',
    `${RATE}`,
    '-f',
    'f32le',
  );
  return { id: rendition.id, samples: new Float32Array(new Uint8Array(pcm).buffer) };
}

/** Of the tone in the middle half of each whole second, to the nearest 10 Hz. */
function pitches(samples) {
  return Array.from({ length: Math.floor(samples.length / RATE) }, (_, second) => {
    const half = samples.subarray((second + 0.25) * RATE, (second + 0.75) * RATE);
    const cycles = half.filter((sample, index) => sample > 0.01 && half[index - 1] <= 0.01).length;
    return 10 * Math.round(cycles / 5);
  });
}

describe('colour', () => {
  const RED = [190, 50, 30];
  const red = lavfi('color=0xBE321E:s=128x72:r=2:d=1');
  const posterOf = async (name) => (await get(new URL('poster.jpg', weir.master(name)).href)).body;

  async function expectRed(picture) {
    const rgb = await decoded(picture, '-frames', '1', '-vf', 'format=rgb24,scale=1:1', '-f', 'rawvideo');
    expect(Math.max(...RED.map((value, index) => Math.abs(value - rgb[index])))).toBeLessThanOrEqual(6);
  }

  test.each([
    ['ictcp', 'matrix_coefficients=14', '72p-r3'],
    ['log', 'transfer_characteristics=9', '72p-r3'],
  ])('a stray "%s" tag spoils neither a rung nor the poster', async (name, tags, id) => {
    const tenBits = ['-pix_fmt', 'yuv420p10le'];
    await makeClip(library, `${name}.mp4`, red, X264, tenBits, '-bsf:v', `h264_metadata=${tags}`);
    const { variants } = await open(`${name}.mp4`);
    await expectRed(await bytesOf(variants[0]));
    await expectRed(await posterOf(`${name}.mp4`));
    expect(variants.map((rung) => rung.id)).toEqual([id]);
  });

  test('the poster of SDR in wide primaries is not pale', async () => {
    const primaries = 'bt2020';
    const widen = ['-vf', `colorspace=iall=bt709:ispace=smpte170m:all=bt709:primaries=${primaries}`];
    await makeClip(library, `${primaries}.mp4`, red, widen, X264, '-color_primaries', primaries);
    await expectRed(await posterOf(`${primaries}.mp4`));
    expect((await open(`${primaries}.mp4`)).variants.at(-1).id).not.toMatch(/-r3/);
  });
});

describe('shape', () => {
  const [CROP_TOP, STEREO_MODE, DISPLAY_WIDTH, DISPLAY_HEIGHT] = ['54bb', '53b8', '54b0', '54ba'];

  test.each([
    ['crop', '128x72', [CROP_TOP, 20], [128, 72], '52p-r3', '128x52'],
    ['crop with its own display size', '128x72', [CROP_TOP, 20], [128, 52], '52p', '128x52'],
    ['thin crop', '160x90', [CROP_TOP, 4], [160, 90], '90p-r3', '160x90'],
    ['3D side by side', '224x64', [STEREO_MODE, 1], [224, 64], '64p-r3', '224x64'],
    ['stacked 3D', '96x108', [STEREO_MODE, 3], [96, 108], '96p-r3', '96x108'],
    ['3D at half width', '128x72', [STEREO_MODE, 1], [128, 72], '72p', '256x72'],
  ])("mkvmerge's %s is not distorted", async (name, size, element, [width, height], id, resolution) => {
    const stereo = ['-metadata:s:v', 'stereo_mode=left_right', '-write_crc32', '0', '-pix_fmt', 'yuv422p'];
    const file = readFileSync(
      await makeClip(drafts, 'shape.mkv', board({ size, rate: 2, seconds: 1 }), X264, stereo),
    );
    // ffmpeg writes no such header, so three of its one-byte elements are overwritten.
    const overwrite = (old, [elementId, value]) =>
      file.set([...Buffer.from(`${elementId}81`, 'hex'), value], file.indexOf(`${old}81`, 0, 'hex'));
    overwrite(STEREO_MODE, element);
    overwrite(DISPLAY_WIDTH, [DISPLAY_WIDTH, width]);
    overwrite(DISPLAY_HEIGHT, [DISPLAY_HEIGHT, height]);
    write(`${name}.mkv`, file);
    expect((await open(`${name}.mkv`)).variants[0]).toMatchObject({ id, RESOLUTION: resolution });
  });

  test('a recording takes the shape that it has for most of its time', async () => {
    const part = async (aspect, seconds) => {
      const white = lavfi(`color=white:s=96x72:d=${seconds}`);
      return readFileSync(await makeClip(drafts, 'part.ts', white, '-aspect', aspect, '-c:v', 'mpeg2video'));
    };
    write('widens.ts', await part('4:3', 1), await part('16:9', 3));
    write('ends wide.ts', await part('4:3', 3), await part('16:9', 1));
    const [rung] = (await open('widens.ts')).variants;
    expect(rung).toMatchObject({ id: '72p-r3', RESOLUTION: '128x72' });
    const lumas = await decoded(
      await bytesOf(rung),
      '-vf',
      'format=gray,scale=1:1:flags=area',
      '-f',
      'rawvideo',
    );
    // Bars take a quarter of the first frame, and none of the last.
    expect([lumas[0], lumas.at(-1)].map((luma) => Math.round((20 * luma) / 255))).toEqual([15, 20]);
    expect((await open('ends wide.ts')).variants[0]).toMatchObject({ id: '72p', RESOLUTION: '96x72' });
  });
});

describe('time', () => {
  const FLV_HEADER_BYTES = 13;

  test.each([
    ['back', 0],
    ['an hour ahead', 3600],
  ])('an FLV recording whose clock jumps %s plays straight on', async (name, offset) => {
    const part = async (first, hertz, seconds) => {
      const inputs = [board({ size: '96x54', rate: 5, seconds: 3, first }), lavfi(`sine=${hertz}:d=3`)];
      const clock = ['-output_ts_offset', `${seconds}`];
      return readFileSync(await makeClip(drafts, 'part.flv', ...inputs, X264, '-c:a', 'aac', clock));
    };
    write(`${name}.flv`, await part(0, 400, 0), (await part(15, 800, offset)).subarray(FLV_HEADER_BYTES));
    const { named } = await open(`${name}.flv`);
    const grey = ['-vsync', '0', '-s', '24x24', '-pix_fmt', 'gray', '-f', 'rawvideo'];
    expect(boardNumbers(await decoded(await bytesOf(named('source-r3')), ...grey), 24)).toEqual([
      ...Array(30).keys(),
    ]);
    expect(pitches((await audioOf(`${name}.flv`)).samples)).toEqual([400, 400, 400, 800, 800, 800]);
  });

  test('an FLV recording of a still screen keeps its pauses', async () => {
    await makeClip(library, 'still.flv', board({ size: '96x54', rate: 0.05, seconds: 60 }), X264);
    const [{ id, segments }] = (await open('still.flv')).variants;
    expect(id).not.toMatch(/-r3/);
    expect(segments.reduce((sum, { seconds }) => sum + seconds, 0)).toBeCloseTo(60, 0);
  });

  test.each(['libvorbis', 'libopus'])('every song of a chained Ogg file in %s plays', async (codec) => {
    const song = async (source, channels) =>
      readFileSync(await makeClip(drafts, 'song.ogg', lavfi(source), '-ac', channels, '-c:a', codec));
    const first = await song('sine=400:d=3:r=48000', '2');
    write(
      `${codec}.ogg`,
      first,
      await song('sine=800:d=4:r=24000', '1'),
      await song('sine=600:d=1:r=48000', '2'),
    );
    write(`one ${codec}.ogg`, first);
    const { id, samples } = await audioOf(`${codec}.ogg`);
    expect([id, pitches(samples)]).toEqual(['a0-r3', [400, 400, 400, 800, 800, 800, 800, 600]]);
    expect((await open(`one ${codec}.ogg`)).variants[0].id).toBe('a0');
  });

  test.each([
    ['ac3', 25_025, 24_000, 'a0-r3', 960],
    ['aac', 24, 25, 'a0-r3', 1040],
  ])('a dub in %s that is stretched by %i/%i plays evenly', async (codec, longer, shorter, id, hertz) => {
    const tone = lavfi('sine=1000:d=5:r=48000');
    const stretch = ['-bsf:a', `setts=ts=TS*${longer}/${shorter}`];
    await makeClip(library, `${codec}.mka`, tone, '-ac', '2', '-c:a', codec, stretch);
    const served = await audioOf(`${codec}.mka`);
    expect([served.id, pitches(served.samples).slice(0, 4)]).toEqual([id, Array(4).fill(hertz)]);
    expect(Math.abs(served.samples.length / RATE - (5 * longer) / shorter)).toBeLessThan(0.06);
    // A frame that is repeated or dropped would break the phase.
    const step = (2 * Math.PI * 1000 * shorter) / longer / RATE;
    const phaseAt = (seconds) => {
      const window = [...served.samples.subarray(seconds * RATE, seconds * RATE + 4800)];
      const along = (wave) =>
        window.reduce((sum, sample, index) => sum + sample * wave(step * (seconds * RATE + index)), 0);
      return Math.atan2(along(Math.cos), along(Math.sin));
    };
    expect(Math.cos(phaseAt(2.5) - phaseAt(1.5))).toBeGreaterThan(0.98);
  });
});

describe('audio files', () => {
  const expectChirp = async (name) => {
    const { samples } = await audioOf(name);
    // An encoder may pad its last frame.
    expect(Math.abs(samples.length / RATE - 3)).toBeLessThan(0.1);
    expect(pitches(samples)).toEqual([450, 540, 630]);
  };

  test.each([
    ['wv', []],
    ['tta', []],
    ['caf', ['-c:a', 'alac']],
    ['dts', ['-strict', 'experimental']],
  ])('a .%s file plays', async (extension, options) => {
    await makeClip(library, `song.${extension}`, chirp({ seconds: 3, hertz: 405 }), options);
    await expectChirp(`song.${extension}`);
  });

  test('a .dsf file plays', async () => {
    const [rate, blockBytes] = [2_822_400, 4096];
    const bits = Buffer.alloc(blockBytes * Math.ceil((3 * rate) / 8 / blockBytes));
    // A sigma-delta modulator of the first order.
    for (let byte = 0, error = 0; byte < bits.length; byte++) {
      const seconds = (8 * byte) / rate;
      const level = 0.4 * Math.sin(2 * Math.PI * seconds * (405 + 45 * seconds));
      for (let bit = 0; bit < 8; bit++) {
        bits[byte] |= Number(error > 0) << bit;
        error += level - (error > 0 ? 1 : -1);
      }
    }
    const chunk = (name, ...words) => [name, Uint32Array.from(words).buffer];
    write(
      'song.dsf',
      ...chunk('DSD ', 28, 0, 92 + bits.length, 0, 0, 0),
      ...chunk('fmt ', 52, 0, 1, 0, 1, 1, rate, 1, 3 * rate, 0, blockBytes, 0),
      ...chunk('data', 12 + bits.length, 0),
      bits,
    );
    await expectChirp('song.dsf');
  });
});

describe('subtitle files', () => {
  let film;
  beforeAll(async () => {
    film = await makeClip(drafts, 'film.mp4', board({ size: '64x36', rate: 10, seconds: 2 }), X264);
  });

  /** The cues of each subtitle rendition of a folder's `Film.mp4`. */
  async function cuesIn(folder, files) {
    for (const [name, content] of Object.entries(files)) {
      write(`${folder}/${name}`, content);
    }
    copyFileSync(film, join(library, folder, 'Film.mp4'));
    const { subtitles } = await open(`${folder}/Film.mp4`);
    const bodies = await Promise.all(
      subtitles.map(async ({ segments }) => (await get(segments[0].url)).body),
    );
    return bodies.map((body) => body.toString().replaceAll('00:00:0', '').trim().split('\n\n').slice(1));
  }

  const SAMI = `<SAMI><HEAD><STYLE TYPE="text/css"><!-- .KRCC { lang: ko-KR; } --></STYLE></HEAD><BODY>
    <SYNC Start=100><P Class=KRCC>안녕하세요<br>
      <i>어디 가세요?</i><P Class=ENCC>Hello
    <SYNC Start=500><P Class=ENCC>&nbsp;
    <SYNC Start=900><P Class=KRCC>&nbsp;
    <sync start="1000"><p class="KRCC"><font color=red>집에 갑니다</font></p></sync>
    <SYNC Start=1500>&nbsp;</BODY></SAMI>`;

  test.each([
    [
      'SAMI',
      'Film.smi',
      iconv.encode(SAMI, 'cp949'),
      ['0.100 --> 0.900\n안녕하세요\n<i>어디 가세요?</i>', '1.000 --> 1.500\n집에 갑니다'],
    ],
    [
      'MicroDVD',
      'Film.sub',
      '{5}{10}{y:i}One|two\n{12}{}{Y:b}{c:$0000FF}Three|four\n{15}{18}Five',
      [
        '0.500 --> 1.000\n<i>One</i>\ntwo',
        '1.200 --> 1.500\n<b>Three</b>\n<b>four</b>',
        '1.500 --> 1.800\nFive',
      ],
    ],
    ['MicroDVD with a rate', 'Film.sub', '{1}{1}25.000\n{5}{10}One', ['0.200 --> 0.400\nOne']],
    ['SubViewer', 'Film.sbv', '0:00:00.500,0:00:01.250\nOne[br]two\n', ['0.500 --> 1.250\nOne\ntwo']],
  ])('%s is read', async (format, name, content, cues) => {
    expect(await cuesIn(format, { [name]: content })).toEqual([cues]);
  });

  test("VobSub is left out, and so are another video's files, even if it is excluded", async () => {
    const subrip = (name) => [name, `1\n00:00:00,000 --> 00:00:01,000\n${name}\n`];
    const names = ['Film.srt', 'Film.mp4.de.srt', 'Film.mkv.srt', 'Film.mkv.de.srt', 'Film.draft.srt'];
    const others = ['Film.mkv', 'Film.draft.mp4', 'Film.idx', 'Film.sub'];
    const cues = await cuesIn('rivals', Object.fromEntries([...names, ...others].map(subrip)));
    expect(cues.map(([cue]) => cue.split('\n')[1]).sort()).toEqual(['Film.mp4.de.srt', 'Film.srt']);
    expect((await get(weir.master('rivals/Film.draft.mp4'))).status).toBe(404);
  });
});
