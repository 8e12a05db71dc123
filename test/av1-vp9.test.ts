import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { captionedClip, cuesOf } from './support/captions.js';
import { board, ffmpeg, ffprobe, makeClip } from './support/clips.js';
import { meshOf, startNode } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { download, expectPictures, expectSeamless, peakBitsPerSecond, picturesOf } from './support/judge.js';
import { startNats } from './support/nats.js';
import { get, make, ONE_WORKER, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;

const SMALL = { size: '128x72', seconds: 4 };
const GOPS = ['-g', '50', '-keyint_min', '50', '-threads', '1'];
/** Never libsvtav1, which takes real-time priority as root. */
const AV1 = ['-c:v', 'libaom-av1', '-usage', 'realtime', '-cpu-used', '8', ...GOPS];
const VP9 = ['-c:v', 'libvpx-vp9', '-deadline', 'realtime', '-cpu-used', '8', ...GOPS];
const ENCODERS = { av1: AV1, vp9: VP9 };
const PQ = ['-color_trc', 'smpte2084', '-color_primaries', 'bt2020', '-colorspace', 'bt2020nc'];
const DEEP = ['-pix_fmt', 'yuv420p10le'];

const urlOf = (name, file) => weir.master(name).replace('master.m3u8', file);
const copyOf = async (name) =>
  (await openStream(weir.master(name))).variants.find(({ id }) => id.startsWith('source-'));
const from = (file, name, ...args) => makeClip(library, name, '-i', file, '-c', 'copy', ...args);
const clips = {};

beforeAll(async () => {
  const twoPass = ['-c:v', 'libvpx-vp9', '-cpu-used', '4', '-b:v', '60k', '-auto-alt-ref', '6', ...GOPS];
  const moving = ['-vf', 'noise=alls=4:allf=t', '-passlogfile', join(scratch(), 'pass')];
  await ffmpeg(...board(SMALL), ...twoPass, ...moving, '-pass', '1', '-f', 'null', '-');
  // Both have hidden frames, and frames that only show an earlier one.
  clips.vp9 = await makeClip(library, 'vp9.webm', board(SMALL), twoPass, moving, '-pass', '2');
  clips.av1 = await makeClip(library, 'av1.mp4', board(SMALL), '-c:v', 'libaom-av1', '-cpu-used', '8', GOPS);
  weir = await startWeir(library);
});
afterAll(() => weir?.stop());

function boxIn(init, type) {
  const at = init.indexOf(type, init.indexOf('stsd'));
  return init.subarray(at + 4, at - 4 + init.readUInt32BE(at - 4));
}

/** Every frame is the source's at its time. Gives which of them were copied. */
async function expectPlays(variant, file, hiddenFrames = 0) {
  const served = await download(variant);
  const source = await picturesOf(file);
  const pictures = source.pictures.slice(hiddenFrames);
  const { stream } = await expectSeamless(served);
  const played = await expectPictures(served, pictures, served.times[0] - pictures[0].time);
  expect([source.errors, played.errors]).toEqual(['', '']);
  const untouched = new Set(source.pictures.map(({ hash }) => hash));
  const copied = played.pictures.map(({ hash }) => untouched.has(hash));
  const packets = served.segments.flatMap((segment) => segment.packets.map(({ data }) => Buffer.from(data)));
  return { served, stream, copied, packets, init: (await get(variant.initUrl)).body };
}

/** The scheduling policy of every thread of the workers. 0 is the ordinary one. */
function policiesOf(node) {
  return node.workers().flatMap((pid) =>
    readdirSync(`/proc/${pid}/task`).map((thread) => {
      const fields = readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8').split(') ')[1].split(' ');
      return Number(fields[38]);
    }),
  );
}

/** Rewrites each frame of an IVF file. */
function rewriteIvf(file, name, rewrite) {
  const bytes = readFileSync(file);
  const parts = [bytes.subarray(0, 32)];
  for (let at = 32, nth = 0; at < bytes.length; nth++) {
    const end = at + 12 + bytes.readUInt32LE(at);
    const [header, frame] = [
      Buffer.from(bytes.subarray(at, at + 12)),
      rewrite(bytes.subarray(at + 12, end), nth),
    ];
    header.writeUInt32LE(frame.length);
    parts.push(header, frame);
    at = end;
  }
  writeFileSync(join(library, name), Buffer.concat(parts));
  return join(library, name);
}

describe('a copy', () => {
  const CODECS = { av1: 'av01.0.00M.08', vp9: 'vp09.00.10.08' };
  test.each([
    ['av1', 'mp4'],
    ['av1', 'mkv'],
    ['av1', 'ivf'],
    ['av1', 'live.webm', '-live', '1'],
    ['vp9', 'mp4'],
    ['vp9', 'webm'],
    ['vp9', 'ivf'],
    ['vp9', 'live.webm', '-live', '1'],
  ])('of %s in %s has every frame untouched', async (codec, extension, ...args) => {
    const name = `copied-${codec}.${extension}`;
    const file = await from(clips[codec], name, args);
    const variant = await copyOf(name);
    expect(variant).toMatchObject({ id: `source-${codec}`, CODECS: CODECS[codec], RESOLUTION: '128x72' });
    const { served, copied, packets, init } = await expectPlays(variant, file);
    expect(copied).toEqual(Array(100).fill(true));
    expect(served.segments.map(({ detail }) => detail)).not.toContain('transcode');
    if (codec === 'av1') {
      expect(boxIn(init, 'av1C')).toEqual(boxIn(readFileSync(clips.av1), 'av1C'));
      expect(packets.filter(([header]) => header === 0x12)).toEqual([]);
      expect(packets.some((packet) => packet[0] === 0x1a && packet[2] >= 0x80)).toBe(true);
    } else {
      expect(boxIn(init, 'vpcC').toString('hex')).toBe('01000000000a820202020000');
      expect(packets.some((packet) => packet.at(-1) >> 5 === 6)).toBe(true);
      expect(packets.some(([header]) => header >> 3 === 0b10001)).toBe(true);
    }
  });

  test('of AV1 repeats a sequence header that the source has only once, or only in its container', async () => {
    const ivf = await from(clips.av1, 'whole.ivf');
    const once = rewriteIvf(ivf, 'once.ivf', (frame, nth) =>
      nth > 0 && frame[2] === 0x0a
        ? Buffer.concat([frame.subarray(0, 2), frame.subarray(4 + frame[3])])
        : frame,
    );
    await from(once, 'once.mkv');
    // A padding unit of the same length takes the place of each header in the samples.
    const mp4 = readFileSync(clips.av1);
    const header = Buffer.from(boxIn(mp4, 'av1C').subarray(4));
    for (let at = mp4.indexOf(header); at < mp4.indexOf('moov'); at = mp4.indexOf(header, at + 1)) {
      mp4[at] = 0x7a;
    }
    writeFileSync(join(library, 'never.mp4'), mp4);
    for (const name of ['once.mkv', 'never.mp4']) {
      const { served, copied } = await expectPlays(await copyOf(name), clips.av1);
      expect(copied).not.toContain(false);
      for (const { packets } of served.segments) {
        expect(Buffer.from(packets[0].data.subarray(0, header.length))).toEqual(header);
      }
      await expectPlays((await openStream(weir.master(name))).named('72p'), clips.av1);
    }
  });

  test.each([
    ['av1', 'av01.0.00M.10.0.110.09.16.09.0'],
    ['vp9', 'vp09.02.10.10.01.09.16.09.00'],
  ])('of %s declares HDR that only the container states', async (codec, codecs) => {
    const plain = await makeClip(
      scratch(),
      'deep.mkv',
      board({ ...SMALL, seconds: 1 }),
      ENCODERS[codec],
      DEEP,
    );
    const file = await from(plain, `pq-${codec}.mkv`, PQ);
    const variant = await copyOf(`pq-${codec}.mkv`);
    expect(variant).toMatchObject({ CODECS: codecs, 'VIDEO-RANGE': 'PQ' });
    expect((await get(urlOf(`pq-${codec}.mkv`, 'manifest.mpd'))).body.toString()).toContain(`"${codecs}"`);
    const { stream, copied } = await expectPlays(variant, file);
    expect(copied).not.toContain(false);
    expect(stream).toMatchObject({
      pix_fmt: 'yuv420p10le',
      color_transfer: 'smpte2084',
      color_space: 'bt2020nc',
    });
  });

  test.each(['av1', 'vp9'])('of %s encodes only the GOP that an edit list cuts, as it is', async (codec) => {
    const shape = ['-vf', 'scale=131:73,setsar=1', '-color_range', 'pc'];
    const whole = await makeClip(scratch(), 'whole.mp4', board(SMALL), ENCODERS[codec], DEEP, PQ, shape);
    await makeClip(library, `cut-${codec}.mp4`, '-ss', '1.2', '-i', whole, '-c', 'copy');
    const { served, copied } = await expectPlays(await copyOf(`cut-${codec}.mp4`), whole, 30);
    expect(copied.slice(20)).toEqual(Array(50).fill(true));
    expect(copied.slice(0, 20)).toContain(false);
    const { frames } = await ffprobe('-show_entries', 'frame=width,height,pix_fmt,color_range', served.file);
    const format = { width: 131, height: 73, pix_fmt: 'yuv420p10le', color_range: 'pc' };
    expect(frames).toMatchObject(Array(70).fill(format));
    expect(new Set(policiesOf(weir))).toEqual(new Set([0]));
  });

  test.each(['av1', 'vp9'])('of %s keeps its size where the source changes it', async (codec) => {
    const part = (name, options) => makeClip(scratch(), name, board(options), ENCODERS[codec]);
    const parts = [
      await part('a.ivf', SMALL),
      await part('b.ivf', { size: '96x54', seconds: 2, first: 100 }),
    ];
    const later = readFileSync(parts[1]).subarray(32);
    for (let at = 0; at < later.length; at += 12 + later.readUInt32LE(at)) {
      later.writeUInt32LE(later.readUInt32LE(at + 4) + 100, at + 4);
    }
    writeFileSync(join(library, `shrinks-${codec}.ivf`), Buffer.concat([readFileSync(parts[0]), later]));
    const served = await download(await copyOf(`shrinks-${codec}.ivf`));
    const { frames } = await ffprobe('-show_entries', 'frame=width,height', served.file);
    expect(frames).toMatchObject(Array(150).fill({ width: 128, height: 72 }));
  });

  test('of AV1 names Dolby Vision profile 10, unless other screens cannot show it', async () => {
    const plain = await makeClip(scratch(), 'pq.mp4', board({ ...SMALL, seconds: 1 }), AV1, DEEP, PQ);
    const recordOf = (compatibility) =>
      Buffer.concat([Buffer.of(1, 0, 10 << 1, (1 << 3) | 5, compatibility << 4), Buffer.alloc(19)]);
    for (const compatibility of [0, 1]) {
      const mp4 = readFileSync(plain);
      const moov = mp4.lastIndexOf('moov');
      for (const type of ['moov', 'trak', 'mdia', 'minf', 'stbl', 'stsd', 'av01']) {
        const at = mp4.indexOf(type, moov) - 4;
        mp4.writeUInt32BE(mp4.readUInt32BE(at) + 32, at);
      }
      const at = mp4.indexOf('av1C', moov) - 4;
      const parts = [
        mp4.subarray(0, at),
        Buffer.from('\0\0\0\x20dvvC'),
        recordOf(compatibility),
        mp4.subarray(at),
      ];
      writeFileSync(join(library, `dolby-${compatibility}.mp4`), Buffer.concat(parts));
    }
    const variant = await copyOf('dolby-1.mp4');
    expect(variant['SUPPLEMENTAL-CODECS']).toBe('dav1.10.01/db1p');
    expect(boxIn((await get(variant.initUrl)).body, 'dvvC')).toEqual(recordOf(1));
    const { video } = JSON.parse((await get(urlOf('dolby-0.mp4', 'info.json'))).body);
    expect(video.notCopied.reason).toBe('dolby-vision');
  });

  test.each(['av1', 'vp9'])('is not made of %s in 4:4:4', async (codec) => {
    const name = `full-${codec}.mkv`;
    await makeClip(library, name, board({ ...SMALL, seconds: 1 }), ENCODERS[codec], '-pix_fmt', 'yuv444p');
    expect(JSON.parse((await get(urlOf(name, 'info.json'))).body).video.notCopied.reason).toBe('format');
  });
});

describe('the AV1 ladder', () => {
  const config = join(scratch(), 'weir.yaml');
  let both;
  const streamOf = (name, node = both) => openStream(node.master(name));
  const idsOf = async (name, node) => (await streamOf(name, node)).variants.map(({ id }) => id).sort();

  beforeAll(async () => {
    writeFileSync(config, 'encoding:\n  ladder: [144, 72]\n  codecs: [h264, av1]\n');
    clips.plain = await makeClip(library, 'plain.avi', board({ size: '256x144', seconds: 4 }), '-q:v', '3');
    both = await startWeir(library, { args: ['--config', config] });
  });
  afterAll(() => both?.stop());

  test('is beside H.264, fits one init segment, and takes no real-time priority', async () => {
    expect(await idsOf('plain.avi')).toEqual(['144p', '144p-av1', '72p', '72p-av1']);
    const stream = await streamOf('plain.avi');
    expect(stream.master.match(/CODECS="(\w+)/)[1]).toBe('avc1');
    const rung = stream.named('144p-av1');
    expect(rung.CODECS).toBe('av01.0.00M.08');
    expect(Number(rung.BANDWIDTH)).toBeLessThan(0.9 * stream.named('144p').BANDWIDTH);
    const { served, init } = await expectPlays(rung, clips.plain);
    const header = boxIn(init, 'av1C').subarray(4);
    for (const { packets } of served.segments) {
      expect(Buffer.from(packets[0].data.subarray(0, header.length))).toEqual(header);
    }
    expect(new Set(policiesOf(both))).toEqual(new Set([0]));
    const mpd = await get(both.master('plain.avi').replace('master.m3u8', 'manifest.mpd'));
    expect(
      mpd.body
        .toString()
        .match(/contentType="video"|codecs="av\w+/g)
        .join(' '),
    ).toMatch(/^(\S+) codecs="avc1 codecs="avc1 \1 codecs="av01 codecs="av01$/);
  });

  test('is derived from a cached H.264 rung that is at least as large', async () => {
    await from(clips.plain, 'derived.avi');
    const { named } = await streamOf('derived.avi');
    const madeIn = async (index, ...ids) => {
      const makings = [];
      for (const id of ids) {
        makings.push(await make(named(id).segments[index].url));
      }
      return makings;
    };
    expect(await madeIn(0, '72p', '144p-av1', '72p-av1')).toEqual(['transcode', 'transcode', 'derived']);
    expect(await madeIn(1, '144p', '144p-av1')).toEqual(['transcode', 'derived']);
    await expectPlays(named('144p-av1'), clips.plain);
  });

  test('keeps to its BANDWIDTH on noise that the coarsest quantizer does not tame', async () => {
    const noise = 'color=gray:s=64x36:r=47:d=2,noise=alls=100:allf=t,eq=contrast=3,scale=256:144';
    await makeClip(library, 'noise.avi', '-f', 'lavfi', '-i', noise, '-q:v', '8');
    const rung = (await streamOf('noise.avi')).named('144p-av1');
    const served = await download(rung);
    expect(served.times).toHaveLength(94);
    expect(peakBitsPerSecond(served)).toBeLessThan(Number(rung.BANDWIDTH));
  });

  test('carries captions, halves a high frame rate, and has a top rung beside copied H.264', async () => {
    const file = await captionedClip(library, '256x144');
    const { named } = await streamOf('captions.mp4');
    expect(['144p-av1-r2', '72p-av1-r2'].map((id) => Number(named(id)['FRAME-RATE']))).toEqual([60, 30]);
    const captionsOf = ({ segments }) =>
      segments
        .flatMap(({ packets }) => packets)
        .sort((one, other) => one.timestamp - other.timestamp)
        .map(({ data, timestamp }) => [
          timestamp,
          /GA94.+?\xff\x80/s.exec(Buffer.from(data).toString('latin1'))[0],
        ]);
    const low = await download(named('72p-av1-r2'));
    expect(captionsOf(low)).toEqual(captionsOf(await download(named('72p-r2'))));
    // Weir's own decoder finds them too, whichever frames of a sample are hidden.
    await from(low.file, 'captions-av1.mp4');
    const again = await download((await streamOf('captions-av1.mp4')).named('72p-r2'));
    expect(captionsOf(again).map(([, data]) => data)).toEqual(captionsOf(low).map(([, data]) => data));
    expect(await cuesOf(again.file)).toHaveLength((await cuesOf(file)).length);
  });

  test('leaves out a rung that costs more than an AV1 copy, unless that is HDR', async () => {
    await makeClip(library, 'hdr.mkv', board({ ...SMALL, seconds: 1 }), AV1, DEEP, PQ);
    expect(await idsOf('av1.mp4')).toEqual(['72p', 'source-av1']);
    expect(await idsOf('hdr.mkv')).toEqual(['72p', '72p-av1', 'source-av1']);
  });

  test('plays a slide show', async () => {
    const file = await makeClip(library, 'slides.mkv', board({ size: '128x72', rate: 0.2, seconds: 10 }));
    await expectPlays((await streamOf('slides.mkv')).named('72p-av1'), file);
  });

  test('comes and goes with its setting, and the cache stays', async () => {
    const cacheDir = scratch();
    const visit = async (options) => {
      const node = await startWeir(library, { ...options, env: { ...ONE_WORKER, ...options.env }, cacheDir });
      onTestFinished(() => node.stop());
      const { variants, named } = await streamOf('plain.avi', node);
      const { url } = named('144p').segments[0];
      const makings = [await make(url), await make(url.replace('144p', '144p-av1'))];
      await node.stop();
      return { path: new URL(url).pathname, ids: variants.map(({ id }) => id), makings };
    };
    const { path, ...before } = await visit({});
    expect(before).toEqual({ ids: ['144p'], makings: ['transcode', 404] });
    expect([
      await visit({ env: { WEIR_ENCODING_CODECS: 'av1,h264' } }),
      await visit({ env: { WEIR_ENCODING_CODECS: 'av1,h264' }, args: ['--encoding-codecs', 'h264'] }),
    ]).toEqual([
      { path, ids: ['144p', '144p-av1'], makings: ['disk', 'derived'] },
      { path, ids: ['144p'], makings: ['disk', 404] },
    ]);
  });

  test('may be on at one node of a mesh and off at another', async () => {
    const nats = await startNats();
    const start = (name, codecs) =>
      startNode(name, { origin: library, nats: nats.url, encoding: { codecs } });
    const nodes = await Promise.all([start('off', ['h264']), start('on', ['h264', 'av1'])]);
    onTestFinished(() => Promise.all(nodes.map((node) => node.stop())).then(() => nats.stop()));
    await meshOf(nodes);
    const brief = await from(clips.plain, 'brief.avi', '-t', '0.4');
    // Which node owns a title's segments depends on its name.
    for (const name of ['a.avi', 'b.avi', 'c.avi', 'd.avi']) {
      copyFileSync(brief, join(library, name));
      expect(await idsOf(name, nodes[0])).toEqual(['144p']);
      const { named } = await streamOf(name, nodes[1]);
      expect((await get(named('144p-av1').segments[0].url)).status).toBe(200);
    }
  });

  test.each([
    ['av1', '--encoding-codecs must be h264, or h264 and av1, since some players take only H.264'],
    ['h264,hevc', '--encoding-codecs must be one of: h264, av1, not "h264,hevc"'],
  ])('is refused as %s', async (codecs, message) => {
    await expect(startWeir(library, { args: ['--encoding-codecs', codecs] })).rejects.toThrow(message);
  });
});
