import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser } from './support/browser.js';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { boardNumbers } from './support/judge.js';
import { get, ONE_WORKER, scratch, startWeir, type Weir } from './support/weir.js';

let weir: Weir;
let browser: Awaited<ReturnType<typeof launchBrowser>>;
let page: Awaited<ReturnType<typeof browser.newPage>>;

const lavfi = (graph: string) => ['-f', 'lavfi', '-i', graph];
const tagged = (matrix: string, primaries: string, transfer: string) =>
  `-colorspace ${matrix} -color_primaries ${primaries} -color_trc ${transfer}`.split(' ');
const bars = (size: string, filter: string) => [
  ...lavfi(`rgbtestsrc=s=${size}:r=5:d=0.4,gblur,${filter}`),
  ...H264,
];
/** Each is wrong in its own way unless it is treated as a poster is. */
const PICTURES: Record<string, string[]> = {
  'untagged-hd.mp4': bars(
    '1280x720',
    'scale=out_color_matrix=bt709,format=yuv420p,setparams=colorspace=unknown',
  ),
  'hdr.mp4': [...bars('128x72', 'format=yuv420p10le'), ...tagged('bt2020nc', 'bt2020', 'arib-std-b67')],
  'wide-gamut.mp4': [
    ...bars('128x72', 'eq=saturation=0.5,format=yuv420p'),
    ...tagged('bt2020nc', 'bt2020', 'bt709'),
  ],
  'anamorphic.mp4': bars('96x72', 'setsar=2,format=yuv420p'),
  'interlaced.mp4': [
    ...lavfi("color=s=128x72:r=5:d=0.4,geq=lum='50+150*mod(Y,2)':cb=128:cr=128,setfield=tff"),
    ...[...H264, '-flags', '+ildct+ilme'],
  ],
};

beforeAll(async () => {
  const library = scratch();
  const small = { size: '96x54', rate: 25 };
  const upright = await makeClip(scratch(), 'upright.mp4', bars('128x72', 'format=yuv420p'));
  [weir, browser] = await Promise.all([
    startWeir(library, { env: ONE_WORKER }),
    launchBrowser(),
    makeClip(library, 'film.mp4', board({ ...small, seconds: 20 }), H264),
    makeClip(
      library,
      'leader.mp4',
      board({ ...small, seconds: 20 }),
      '-vf',
      "drawbox=t=fill:enable='lt(t,5)'",
      H264,
    ),
    makeClip(library, 'black.mp4', lavfi('color=s=96x54:r=5:d=20'), H264),
    makeClip(library, 'frame.mp4', board({ ...small, seconds: 0.04, first: 7 }), H264),
    makeClip(library, 'portrait.mp4', board({ size: '360x640', seconds: 0.08 }), H264),
    makeClip(library, 'rotated.mp4', '-i', upright, '-c', 'copy', '-metadata:s:v', 'rotate=90'),
    makeClip(library, 'song.flac', chirp({ seconds: 1 })),
    ...Object.entries(PICTURES).map(([name, args]) => makeClip(library, name, args)),
  ]);
  page = await browser.newPage();
  await page.goto(`${weir.url}/healthz`);
});
afterAll(() => Promise.all([browser?.close(), weir?.stop()]));

/** As Chromium decodes it. Each frame is sampled at nine places. */
function decode(path: string) {
  return page.evaluate(async (url) => {
    const response = await fetch(url);
    const type = response.headers.get('content-type') ?? '';
    const decoder = new ImageDecoder({ data: await response.arrayBuffer(), type });
    await Promise.all([decoder.tracks.ready, decoder.completed]);
    const { frameCount = 0, repetitionCount } = decoder.tracks.selectedTrack ?? {};
    const result = { size: '', ms: 0, loops: repetitionCount, samples: [] as number[][] };
    for (let frameIndex = 0; frameIndex < frameCount; frameIndex++) {
      const { image } = await decoder.decode({ frameIndex });
      const { displayWidth: width, displayHeight: height } = image;
      const canvas = new OffscreenCanvas(width, height).getContext('2d', { willReadFrequently: true });
      canvas?.drawImage(image, 0, 0);
      for (let cell = 0; cell < 9; cell++) {
        const [x, y] = [(((cell % 3) + 0.5) * width) / 3, ((Math.floor(cell / 3) + 0.5) * height) / 3];
        result.samples.push([...(canvas?.getImageData(x, y, 1, 1).data.slice(0, 3) ?? [])]);
      }
      result.size = `${width}x${height}`;
      result.ms += (image.duration ?? 0) / 1000;
      image.close();
    }
    return result;
  }, `/v/${path}`);
}

async function watch(path: string) {
  const { samples, ...rest } = await decode(path);
  return { ...rest, numbers: boardNumbers(Buffer.from(samples.map(([, green = 0]) => green)), 3) };
}

const everyOther = (first: number, count: number) =>
  Array.from({ length: count }, (_, nth) => first + 2 * nth);
const secondsFrom = (...firsts: number[]) => firsts.flatMap((first) => everyOther(first, 13));

describe.each(['preview.webp', 'preview.gif'])('%s', (file) => {
  test('loops over a second from each fifth of the title, from a keyframe where there is one', async () => {
    expect(await watch(`film.mp4/${file}`)).toEqual({
      numbers: secondsFrom(30, 100, 200, 300, 400),
      ms: 5000,
      loops: Infinity,
      size: '96x54',
    });
  });

  test('moves in an <img>', async () => {
    await page.setContent(`<img src="/v/film.mp4/${file}">`);
    const seen = new Set();
    const look = async () => seen.add((await page.locator('img').screenshot()).toString('base64')).size;
    await expect.poll(look).toBeGreaterThan(2);
  });

  test('plays a short clip through, and takes the moments of a long one from inside it', async () => {
    expect(await watch(`film.mp4/${file}?start=3.01&end=4.03`)).toMatchObject({
      numbers: everyOther(76, 13),
      ms: 1020,
    });
    const { numbers } = await watch(`film.mp4/${file}?start=5.01&end=16`);
    expect(numbers.filter((number) => number < 126 || number >= 400)).toEqual([]);
    expect(Math.max(...numbers) - Math.min(...numbers)).toBeGreaterThan(200);
  });

  test('passes over a black leader, and is made of a black title and of a single frame too', async () => {
    expect((await watch(`leader.mp4/${file}`)).numbers.slice(0, 13)).toEqual(secondsFrom(150));
    expect((await watch(`black.mp4/${file}`)).size).toBe('96x54');
    expect((await watch(`frame.mp4/${file}`)).numbers).toEqual([7]);
  });

  test.each([...Object.keys(PICTURES), 'rotated.mp4'])('of %s looks like the poster', async (name) => {
    const [preview, poster] = [
      await decode(`${name}/${file}?w=128`),
      await decode(`${name}/poster.jpg?w=128&t=0`),
    ];
    const errors = poster.samples
      .flat()
      .map((value, nth) => Math.abs(value - (preview.samples.flat()[nth] ?? 0)));
    expect(preview.size).toBe(poster.size);
    expect(Math.max(...errors)).toBeLessThanOrEqual(12);
  });

  test('is made once for all who ask, in whatever words', async () => {
    const made = () => weir.metric('weir_jobs_total', { kind: 'preview' });
    const before = await made();
    const queries = [
      'start=18',
      'start=18.0&end=99',
      'start=18&w=500&max_height=720',
      'start=18&audio=de&x=1',
    ];
    const replies = await Promise.all(queries.map((query) => get(`${weir.url}/v/film.mp4/${file}?${query}`)));
    expect(new Set(replies.map(({ headers }) => headers.get('etag'))).size).toBe(1);
    expect((await get(`${weir.url}/v/film.mp4/${file}?start=18`)).detail).toBe('memory');
    expect((await made()) - before).toBe(1);
  });
});

test.each([
  ['untagged-hd.mp4', '', '320x180'],
  ['untagged-hd.mp4', 'w=2000', '640x360'],
  ['untagged-hd.mp4', 'w=640&max_height=91', '160x90'],
  ['portrait.mp4', '', '180x320'],
  ['portrait.mp4', 'w=360&max_height=240', '240x426'],
])('a preview of %s with "%s" is %s', async (name, query, size) => {
  expect((await decode(`${name}/preview.webp?${query}`)).size).toBe(size);
});

test.each([
  ['song.flac/preview.gif', 404, /no video/],
  ['film.mp4/preview.webp?w=0', 400, /^w /],
  ['film.mp4/preview.webp?start=20', 400, /^start /],
  ['film.mp4/preview.gif?start=2&end=1', 400, /^end /],
])('%s gets %i', async (path, status, detail) => {
  expect((await get(`${weir.url}/v/${path}`)).problem).toMatchObject({
    status,
    detail: expect.stringMatching(detail),
  });
});
