import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { byteBits, packFields } from '../src/media/codecs/bits.js';
import { silentSubstream } from '../src/media/codecs/eac3-silence.js';
import { launchBrowser } from './support/browser.js';
import { board, ffmpeg, H264, makeClip } from './support/clips.js';
import { attributesOf, openStream } from './support/hls.js';
import { download, expectSeamless, peakBitsPerSecond } from './support/judge.js';
import { analyse, planesOf, TONES, tones } from './support/surround.js';
import { get, getAs, ROOT, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;
const words = (text) => text.split(' ');
const video = (seconds = 5) => board({ size: '64x64', rate: 25, seconds });
const clip = (name, audio, flags) => makeClip(library, name, video(), audio, H264, words(flags));
const alone = (names) => words(names).map((name) => (name === '-' ? {} : { [name]: 0.2 }));
const SIDE = alone('FL FR FC LFE SL SR');

beforeAll(async () => {
  weir = await startWeir(library);
  const inputs = [tones('stereo'), tones('5.1(side)'), tones('stereo'), tones('5.1')];
  const codecs = '-c:a:0 aac -c:a:1 ac3 -c:a:2 ac3 -c:a:3 flac -disposition:a:0 0 -disposition:a:1 default';
  await clip('mixed.mkv', inputs.flat(), `-map 0 -map 1 -map 2 -map 3 -map 4 ${codecs}`);
});
afterAll(() => weir?.stop());

/** The first track of a group, whose segments must join and keep within what is declared. */
async function fetchTrack(name, group) {
  const { audio, variants } = await openStream(weir.master(name), group);
  const rendition = audio[0] ?? variants.find(({ id }) => id.includes(group));
  const served = await download(rendition);
  const { stream } = await expectSeamless(served);
  for (const { CHANNELS } of audio.slice(0, 1)) {
    expect(CHANNELS).toBeOneOf([String(stream.channels), '16/JOC']);
  }
  const mpd = (await get(`${weir.url}/v/${name}/manifest.mpd`)).body.toString();
  const declared = Number(new RegExp(`id="${rendition.id}" bandwidth="(\\d+)"`).exec(mpd)[1]);
  const init = (await get(rendition.initUrl)).body;
  return {
    ...rendition,
    ...served,
    mpd,
    variants,
    planes: await planesOf(served.file, stream.channels),
    shareOfDeclared: peakBitsPerSecond(served) / declared,
    boxOf: (type) =>
      init
        .subarray(init.indexOf(type) + 4, init.indexOf(type) - 4 + init.readUInt32BE(init.indexOf(type) - 4))
        .toString('hex'),
  };
}

function expectTones({ planes }, levels, fromSeconds = 1.5, toSeconds = 4.5) {
  const found = planes.map((plane) => analyse(plane, fromSeconds, toSeconds));
  expect(found.map((each) => each.levels)).toEqual(levels);
  expect(Math.max(...found.map(({ worst }) => worst))).toBeLessThan(0.02);
}

/** All but the frames at the ends are the source's, byte for byte and in order. */
async function expectCopied(track, file) {
  const raw = /aac/.test(track.id) && file.endsWith('.ts') ? ['-bsf:a', 'aac_adtstoasc'] : [];
  const { stdout } = await ffmpeg('-i', file, '-map', '0:a:0', '-c', 'copy', ...raw, '-f', 'data', '-');
  const frames = track.segments.flatMap(({ packets }) => packets.map(({ data }) => data));
  expect(stdout.includes(Buffer.concat(frames.slice(2, -3)))).toBe(true);
  expect(Math.abs(track.shareOfDeclared - 1)).toBeLessThan(0.1);
}

test.each([
  ['ac3.mp4', 'ac3', '-b:a 448k', 'dac3', '103de0'],
  ['ac3-44100.mkv', 'ac3', '-b:a 384k -ar 44100', 'dac3', '503dc0'],
  ['eac3.ts', 'eac3', '-b:a 640k -dmix_mode loro -room_type small -mixing_level 90', 'dec3', '1400200f00'],
  ['eac3-short-frames.mkv', 'eac3', '-b:a 3000k', 'dec3', '5dc0200f00'],
  ['eac3-short-frames.mp4', 'eac3', '-b:a 2000k', 'dec3', '3e80200f00'],
])('%s is copied, under an exact header', async (name, codec, flags, type, header) => {
  const file = await clip(name, tones('5.1(side)'), `-c:a ${codec} ${flags}`);
  const track = await fetchTrack(name, codec);
  await expectCopied(track, file);
  expect(track.boxOf(type)).toBe(header);
  expect(track.variants[0].CODECS.split(',').slice(1)).toEqual([codec === 'ac3' ? 'ac-3' : 'ec-3']);
  expect(track.mpd).toContain('audio_channel_configuration:2011" value="F801"');
  expectTones(track, SIDE);
});

test.each([
  ['aac-5.1.mp4', '5.1', 'aac51', '11b0', 'FL FR FC LFE BL BR'],
  ['aac-5.1.ts', '5.1', 'aac51', '11b0', 'FL FR FC LFE BL BR'],
  ['aac-7.1.mkv', '7.1', 'aacmc', '11b8', 'FL FR FC LFE BL BR SL SR'],
])('%s is copied', async (name, layout, group, config, channels) => {
  const file = await clip(name, tones(layout), '-c:a aac -aac_coder fast -aac_pns 0 -b:a 400k');
  const track = await fetchTrack(name, group);
  await expectCopied(track, file);
  expect(track.boxOf('esds')).toContain(`0502${config}`);
  expectTones(track, alone(channels));
});

test.each([
  ['dts.mkv', '5.0(side)', '-c:a dca -strict -2', alone('FL FR FC - SL SR')],
  ['opus-5.0.mkv', '5.0', '-c:a libopus -mapping_family 1 -b:a 400k', alone('FL FR FC - BL BR')],
  ['pcm-quad.mov', 'quad', '-c:a pcm_s24le -ar 96000', alone('FL FR - - BL BR')],
  [
    'flac-6.1.mkv',
    '6.1',
    '-c:a flac -ar 44100',
    [...alone('FL FR FC LFE'), { SL: 0.2, BC: 0.14 }, { SR: 0.2, BC: 0.14 }],
  ],
  [
    'flac-7.1.mkv',
    '7.1',
    '-c:a flac',
    [...alone('FL FR FC LFE'), { BL: 0.2, SL: 0.14 }, { BR: 0.2, SR: 0.14 }],
  ],
])('%s becomes 5.1 AAC, with each channel in its place and no click', async (name, layout, flags, levels) => {
  await clip(name, tones(layout), flags);
  const track = await fetchTrack(name, 'aac51');
  expectTones(track, levels);
  expect(track.shareOfDeclared).toBeGreaterThan(0.9);
  expect(track.shareOfDeclared).toBeLessThan(1);
});

test('loud 7.1 with no video does not clip in 5.1, and has a variant in each layout', async () => {
  await makeClip(library, 'loud.flac', tones('7.1', { level: 0.95 }));
  const { planes } = await fetchTrack('loud.flac', 'aac51');
  const { levels, worst } = analyse(planes[4], 1.5, 4.5);
  expect(levels.BL + levels.SL).toBeCloseTo(0.79, 1);
  expect(worst).toBeLessThan(0.04);
  expect((await openStream(weir.master('loud.flac'))).master.match(/a0[\w-]*(?=\/index)/g)).toEqual([
    'a0-r2',
    'a0-aac51-r2',
  ]);
});

test.each([
  ['ac3', 'ac3', '5.1(side)', 'FL FR FC LFE SL SR'],
  ['aac', 'aac51', '5.1', 'FL FR FC LFE BL BR'],
])(
  'a broadcast in %s that turns from stereo to 5.1 has six channels throughout',
  async (codec, group, layout, names) => {
    const part = (channels, seconds) =>
      makeClip(
        scratch(),
        `part.${codec}`,
        tones(channels, { seconds }),
        words('-b:a 384k -aac_coder fast -aac_pns 0'),
      );
    const joined = join(scratch(), `joined.${codec}`);
    writeFileSync(
      joined,
      Buffer.concat([readFileSync(await part('stereo', 2.5)), readFileSync(await part(layout, 5.5))]),
    );
    await makeClip(library, `turns-${codec}.ts`, video(8), '-i', joined, H264, '-c:a', 'copy');
    const track = await fetchTrack(`turns-${codec}.ts`, group);
    expectTones(track, alone('FL FR - - - -'), 0.4, 2.4);
    // Across the join of an encoded segment and a copied one.
    expectTones(track, alone(names), 3, 7);
    expect(track.shareOfDeclared).toBeLessThan(1.1);
    const [{ data: copied }] = track.segments[2].packets;
    expect(readFileSync(joined).includes(copied)).toBe(true);
  },
);

test('7.1 AAC keeps each channel in its place in a segment that has to be encoded', async () => {
  const file = await makeClip(
    library,
    'damaged.m4a',
    tones('7.1'),
    words('-aac_coder fast -aac_pns 0 -b:a 500k'),
  );
  const bytes = readFileSync(file);
  const at = Math.round(0.45 * bytes.length);
  writeFileSync(file, bytes.fill(0, at, at + 5000));
  expectTones(await fetchTrack('damaged.m4a', 'aacmc'), alone('FL FR FC LFE BL BR SL SR'), 3, 4.5);
});

test('E-AC-3 with Atmos and a dependent substream declares both, and keeps its layout through a gap', async () => {
  const { stdout } = await ffmpeg(...tones('5.1(side)'), ...words('-b:a 384k -f eac3 -'));
  const frames = Array.from({ length: stdout.length / 1536 }, (_, index) => {
    const bits = Array.from(stdout.subarray(1536 * index, 1536 * (index + 1)), byteBits).join('');
    // `addbsi` of two bytes says that there are 16 objects, and the frame grows by two words.
    const grown = `${bits.slice(0, 21)}${(769).toString(2).padStart(11, '0')}${bits.slice(32, 53)}1000001${byteBits(1)}${byteBits(16)}${bits.slice(54, -18)}`;
    const frame = Buffer.concat([packFields(...[...grown].map((bit) => [1, Number(bit)]))], 1540);
    let crc = 0;
    for (const bit of Array.from(frame.subarray(2, -2), byteBits).join('')) {
      crc = ((crc << 1) ^ (crc >> 15 === Number(bit) ? 0 : 0x8005)) & 0xffff;
    }
    frame.writeUInt16BE(crc, 1538);
    return Buffer.concat([frame, silentSubstream(0x1a00, 48_000, 31)]);
  });
  const raw = join(scratch(), 'atmos.eac3');
  writeFileSync(raw, Buffer.concat(frames));
  await clip('atmos.mkv', ['-i', raw], '-c:a copy -bsf:a noise=drop=between(n\\,20\\,39)');
  const track = await fetchTrack('atmos.mkv', 'eac3');
  expect(track.CHANNELS).toBe('16/JOC');
  expect(track.boxOf('dec3')).toBe('0cc8200f02020110');
  expect(track.mpd).toMatch(
    /value="FA01".+\n.+EC3_ExtensionType:2018" value="JOC".+\n.+ComplexityIndex:2018" value="16"/,
  );
  expectTones(track, alone('- - - - - - - -'), 0.75, 1.2);
  // The dependent substream is silent, and replaces the side channels.
  expectTones(track, alone('FL FR FC LFE - - - -'));
  const sizes = track.segments.flatMap(({ packets }) =>
    packets.map(({ data }) => 2 * (Buffer.from(data).readUInt16BE(2) + 1) - data.length),
  );
  expect(new Set(sizes)).toEqual(new Set([-96]));
});

test('every group has every track, stereo is first, and CODECS names all that a group holds', async () => {
  const { master } = await openStream(weir.master('mixed.mkv'));
  const tagsOf = (pattern) => master.match(pattern).map(attributesOf);
  const members = tagsOf(/.+TYPE=AUDIO.+/g).map(
    (each) => `${each['GROUP-ID']} ${each.URI.split('/')[1]} ${each.CHANNELS} ${each.DEFAULT}`,
  );
  expect(members).toEqual([
    ...['audio a0 2 NO', 'audio a1-r2 2 YES', 'audio a2 2 NO', 'audio a3-r2 2 NO'],
    ...['aac51 a0 2 NO', 'aac51 a1-aac51-r2 6 YES', 'aac51 a2 2 NO', 'aac51 a3-aac51-r2 6 NO'],
    ...['ac3 a0 2 NO', 'ac3 a1-ac3-r2 6 YES', 'ac3 a2-ac3 2 NO', 'ac3 a3-aac51-r2 6 NO'],
  ]);
  const variants = tagsOf(/#EXT-X-STREAM-INF.+/g).map(
    ({ AUDIO, CODECS }) => `${AUDIO} ${CODECS.replace(/^avc1\.\w+,/, '')}`,
  );
  expect([...new Set(variants)]).toEqual(['audio mp4a.40.2', 'aac51 mp4a.40.2', 'ac3 ac-3,mp4a.40.2']);
  const mpd = (await get(`${weir.url}/v/mixed.mkv/manifest.mpd`)).body.toString();
  const sets = mpd.split('<AdaptationSet').filter((set) => set.includes('audio/mp4'));
  const idsWith = (text) =>
    sets.filter((set) => set.includes(text)).map((set) => /Representation id="(.+?)"/.exec(set)[1]);
  expect(idsWith('selectionPriority="2"')).toEqual(['a0', 'a1-r2', 'a2', 'a3-r2']);
  expect(idsWith('value="main"')).toEqual(['a1-r2', 'a1-aac51-r2', 'a1-ac3-r2']);
});

test('stereo AC-3 alone is not copied', async () => {
  await clip('stereo.mkv', tones('stereo'), '-c:a ac3');
  expect((await openStream(weir.master('stereo.mkv'))).master.match(/TYPE=AUDIO/g)).toHaveLength(1);
});

test('hls.js in Chromium plays 5.1, each tone in its own channel, and leaves AC-3 alone', async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const asked = [];
  page.on('request', (request) => asked.push(request.url()));
  await page.goto(`${weir.url}/v/mixed.mkv/poster.jpg`);
  await page.evaluate(readFileSync(join(ROOT, 'node_modules/hls.js/dist/hls.min.js'), 'utf8'));
  const heard = await page.evaluate(async (url) => {
    const video = document.createElement('video');
    const context = new AudioContext();
    const splitter = context.createMediaElementSource(video).connect(context.createChannelSplitter(6));
    const analysers = [0, 1, 2, 3, 4, 5].map((channel) =>
      splitter.connect(new AnalyserNode(context, { fftSize: 8192, smoothingTimeConstant: 0 }), channel),
    );
    const loudest = (analyser) => {
      const bins = new Float32Array(analyser.frequencyBinCount);
      analyser.getFloatFrequencyData(bins);
      return 20 * Math.round((bins.indexOf(Math.max(...bins)) * context.sampleRate) / analyser.fftSize / 20);
    };
    const [errors, readings] = [[], []];
    const hls = new Hls({ autoStartLoad: false });
    hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && errors.push(details));
    hls.on(Hls.Events.MANIFEST_PARSED, () => {
      const level = hls.levels.findIndex(({ audioGroups }) => audioGroups.includes('aac51'));
      hls.loadLevel = level;
      hls.startLevel = level;
      hls.startLoad();
    });
    hls.loadSource(url);
    hls.attachMedia(video);
    video.ontimeupdate = () => readings.push(analysers.map(loudest).join());
    await Promise.all([video.play(), new Promise((resolve) => video.addEventListener('ended', resolve))]);
    return { errors, readings, groups: [...new Set(hls.levels.flatMap(({ audioGroups }) => audioGroups))] };
  }, weir.master('mixed.mkv'));
  expect(heard).toMatchObject({ errors: [], groups: ['audio', 'aac51'] });
  expect(heard.readings).toContain(
    words('FL FR FC LFE SL SR')
      .map((name) => TONES[name])
      .join(),
  );
  expect(asked.filter((url) => url.includes('-ac3'))).toEqual([]);
});

test('a viewer of 5.1 AAC reserves three times what one of stereo does, and a viewer of a copy far less', async () => {
  const node = await startWeir(library, { args: ['--workers', '1'] });
  onTestFinished(() => node.stop('SIGKILL'));
  const { audio } = await openStream(node.master('mixed.mkv'));
  // With no worker running, no job ends, and costs stay at their first estimates.
  process.kill(node.workers()[0], 'SIGSTOP');
  const reserved = () => node.metric('weir_reserved_ratio', { resource: 'cpu' });
  const shares = [];
  for (const id of ['a1-r2', 'a1-aac51-r2', 'a1-ac3-r2']) {
    const before = await reserved();
    getAs(id, audio[1].segments[0].url.replace('a1-r2', id)).catch(() => {});
    await expect.poll(reserved).toBeGreaterThan(before);
    shares.push((await reserved()) - before);
  }
  process.kill(node.workers()[0], 'SIGCONT');
  expect(shares.map((share) => (share / shares[0]).toFixed(1))).toEqual(['1.0', '3.0', '0.2']);
});
