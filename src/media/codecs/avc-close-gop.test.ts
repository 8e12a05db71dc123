import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { ffmpeg } from '../../../test/support/clips.js';
import { joinUnits, NAL, nalType, readFraming, splitUnits } from './avc.js';
import { findAlignedEnd } from './avc-cavlc.js';
import { closeAvcGop, isAvcRecoveryPoint } from './avc-close-gop.js';
import { ParameterSets } from './avc-parameter-sets.js';
import { fromRbsp, RbspReader, toRbsp } from './avc-rbsp.js';
import { replaceHeader } from './avc-slice-data.js';
import { readSlice } from './avc-slice-header.js';
import { byteBits, toUnit } from './bits.js';

const FRAMES = 64;
const OPEN = 'open-gop=1:keyint=12:min-keyint=2:b-adapt=0:scenecut=0:bframes=3:threads=1';
const FADE = 'fade=in:0:64';
const NOISE = 'noise=alls=100:allf=t+u,drawbox=w=24:h=16:t=fill:c=gray';
const CUTS = "geq=lum='mod(X*Y*(7+4*floor(N/11)),256)':cb=128:cr=128";
/** x264's options, and a filter for the picture. */
const KINDS: Record<string, [string, string?]> = {
  'no pyramid and one reference': ['b-pyramid=none:ref=1'],
  'a strict pyramid': ['b-pyramid=strict:ref=3'],
  'a pyramid and two references': ['b-pyramid=normal:ref=2'],
  'sixteen references': ['b-pyramid=normal:ref=16:keyint=28'],
  'weighted prediction': ['weightp=2:ref=4', FADE],
  'temporal direct prediction': ['direct=temporal:ref=4:bframes=5'],
  'several slices': ['slices=3'],
  'Blu-ray rules': ['bluray-compat=1:nal-hrd=vbr:vbv-maxrate=500:vbv-bufsize=500:fake-interlaced=1'],
  'keyframes by scene cut': ['keyint=40:min-keyint=20:scenecut=60:b-adapt=1', CUTS],
  'nothing but keyframes and leading frames': ['keyint=4'],
  'no B-frames': ['bframes=0:ref=1:keyint=99:min-keyint=49:scenecut=90', CUTS],
  'a sliding window': ['b-pyramid=normal:ref=1:weightp=0:keyint=24'],
  MBAFF: ['interlaced=1'],
  CAVLC: ['cabac=0:b-pyramid=strict:slices=2:weightp=2:partitions=all:qp=12', FADE],
  'CAVLC and I_PCM': ['cabac=0:b-pyramid=strict:psy=0:qp=8', NOISE],
};

interface Clip {
  config: Buffer;
  samples: { data: Buffer; time: number; isKey: boolean }[];
}

const folder = mkdtempSync(join(tmpdir(), 'open-gop-'));
const names = Object.keys(KINDS);
const clips = new Map<string, Clip>();
const clip = (name: string) => clips.get(name) as Clip;
const unitsOf = (data: Buffer) => splitUnits(data, 4) ?? [];
const isSlice = (unit: Buffer) => nalType(unit) === NAL.slice || nalType(unit) === NAL.idr;

/** FLV has each sample with its times and its key flag behind a header of a fixed size. */
function readFlv(file: Buffer): Clip {
  const tags: { body: Buffer; time: number }[] = [];
  for (let at = 13; at < file.length; at += 15 + file.readUIntBE(at + 1, 3)) {
    if (file[at] === 9) {
      const body = file.subarray(at + 11, at + 11 + file.readUIntBE(at + 1, 3));
      tags.push({ body, time: file.readUIntBE(at + 4, 3) + body.readIntBE(2, 3) });
    }
  }
  const samples = tags
    .filter(({ body }) => body[1] === 1)
    .map(({ body, time }) => ({ data: body.subarray(5), time, isKey: body[0] >> 4 === 1 }));
  return { config: tags[0].body.subarray(5), samples };
}

function parameterSets(config: Buffer): ParameterSets {
  const sets = new ParameterSets();
  for (const unit of readFraming(config).parameterSets) {
    sets.add(unit);
  }
  return sets;
}

/** x264 ends old references by MMCO. Other encoders let them slide out, so dropped ones stay for a while. */
function removeMmco({ config, samples }: Clip): void {
  const sets = parameterSets(config);
  const rewrite = (unit: Buffer) => {
    const slice = readSlice(unit, sets);
    return replaceHeader(slice, { ...slice.header, removals: undefined });
  };
  for (const sample of samples) {
    sample.data = joinUnits(unitsOf(sample.data).map((unit) => (isSlice(unit) ? rewrite(unit) : unit)));
  }
}

/** Segments of `gops` GOPs. Each ends with the next keyframe and its leading frames, if it has any. */
function cut({ samples }: Clip, gops: number) {
  const shown = samples.map(({ time }) => time).sort((a, b) => a - b);
  const keys = samples.filter(({ isKey }) => isKey).filter((_, index) => index % gops === 0);
  return keys.map((key, index) => {
    const endTime = keys[index + 1]?.time ?? Infinity;
    const range = samples.slice(
      samples.indexOf(key),
      samples.findLastIndex(({ time }) => time < endTime) + 1,
    );
    const times = range.map(({ time }) => time).filter((time) => time >= key.time);
    return {
      samples: range.map(({ data, time }) => ({ data, isLeading: time < key.time })),
      frames: times.map((time) => shown.indexOf(time)).sort((a, b) => a - b),
    };
  });
}

/** Single GOPs, and a long segment that has more open keyframes inside it. */
const segmentsOf = (name: string) => {
  const single = cut(clip(name), 1).slice(0, 3);
  return [...single, ...cut(clip(name), 2).slice(1, 2)];
};

function annexB(config: Buffer, samples: Buffer[]): Buffer {
  const units = [...readFraming(config).parameterSets, ...samples.flatMap(unitsOf)];
  return Buffer.concat(units.flatMap((unit) => [Buffer.from([0, 0, 0, 1]), unit]));
}

/** Each stream gets a decoder of its own, in one process since starting ffmpeg costs more than they do. */
async function decode(streams: Buffer[]): Promise<string[][]> {
  const inputs = streams.flatMap((stream, index) => {
    const file = join(folder, `${index}.h264`);
    writeFileSync(file, stream);
    return ['-err_detect', 'explode', '-threads', '1', '-fpsprobesize', '0', '-f', 'h264', '-i', file];
  });
  const maps = streams.flatMap((_, index) => ['-map', `${index}`]);
  const output = ['-fps_mode', 'passthrough', '-threads', '1', '-f', 'framemd5', '-'];
  const { stdout, errors } = await ffmpeg(
    '-v',
    'warning',
    '-filter_threads',
    '1',
    ...inputs,
    ...maps,
    ...output,
  );
  expect(errors).toBe('');
  const rows = stdout
    .toString()
    .split('\n')
    .map((line: string) => line.split(/, */));
  return streams.map((_, index) => rows.filter((row) => row[0] === `${index}`).map((row) => row[5]));
}

beforeAll(async () => {
  const outputs = Object.values(KINDS).flatMap(([options, filter = 'null'], index) => [
    ...['-vf', filter, '-frames:v', `${FRAMES}`, '-c:v', 'libx264', '-x264-params', `${OPEN}:${options}`],
    join(folder, `${index}.flv`),
  ]);
  await ffmpeg('-f', 'lavfi', '-i', 'testsrc2=s=64x64:r=25', ...outputs);
  for (const [index, name] of names.entries()) {
    clips.set(name, readFlv(readFileSync(join(folder, `${index}.flv`))));
  }
  removeMmco(clip('a sliding window'));
  // Without B-frames x264 flags only IDRs, but with one reference nothing predicts across an I-frame.
  for (const sample of clip('no B-frames').samples) {
    sample.isKey ||= isAvcRecoveryPoint(unitsOf(sample.data));
  }
});

test.each(names)('segments with %s decode as the source does, alone and joined', async (name) => {
  const { config, samples } = clip(name);
  const segments = segmentsOf(name);
  expect(segments.filter((each) => isAvcRecoveryPoint(unitsOf(each.samples[0].data))).length).toBeGreaterThan(
    0,
  );
  const closed = segments.map((each) => closeAvcGop(config, each.samples) ?? []);
  expect(closed.map(({ length }) => length)).toEqual(segments.map(({ frames }) => frames.length));
  for (const [first] of closed) {
    expect(new Set(unitsOf(first).filter(isSlice).map(nalType))).toEqual(new Set([NAL.idr]));
    expect(unitsOf(first).filter((unit) => nalType(unit) === NAL.sei && unit[1] === 6)).toEqual([]);
  }
  const streams = [samples.map(({ data }) => data), closed.flat(), ...closed];
  const [source, joined, ...alone] = await decode(streams.map((each) => annexB(config, each)));
  expect(source).toHaveLength(FRAMES);
  const expected = segments.map(({ frames }) => frames.map((frame) => source[frame]));
  expect(alone).toEqual(expected);
  expect(joined).toEqual(expected.flat());
});

test('a segment that starts with an IDR is returned as it is, and so is all from a later IDR on', () => {
  const { config } = clip('a strict pyramid');
  const [first, second] = cut(clip('a strict pyramid'), 1).map(({ samples }) => samples);
  const data = first.map((sample) => sample.data);
  expect(closeAvcGop(config, first)).toEqual(data);
  expect(closeAvcGop(config, [...second, ...first])).toEqual([
    ...(closeAvcGop(config, second) ?? []),
    ...data,
  ]);
});

test('only an I-frame that is no IDR is a recovery point', () => {
  const { samples } = clip('several slices');
  const found = samples.map(({ data }) => isAvcRecoveryPoint(unitsOf(data)));
  expect(found).toEqual(samples.map(({ isKey }, index) => isKey && index > 0));
  expect(
    isAvcRecoveryPoint([...unitsOf(samples[found.indexOf(true)].data), ...unitsOf(samples[1].data)]),
  ).toBe(false);
  expect(isAvcRecoveryPoint([])).toBe(false);
});

test('a GOP is refused if a kept frame predicts from one that is gone, or a frame is missing', () => {
  const { config } = clip('a strict pyramid');
  const { samples } = cut(clip('a strict pyramid'), 1)[1];
  const firstTrailing = samples.findLastIndex(({ isLeading }) => isLeading) + 1;
  const withLeading = (isLeading: (index: number) => boolean) =>
    samples.map(({ data }, index) => ({ data, isLeading: isLeading(index) }));
  expect(
    closeAvcGop(
      config,
      withLeading(() => false),
    ),
  ).toBeUndefined();
  expect(
    closeAvcGop(
      config,
      withLeading((index) => index > 0 && index <= firstTrailing),
    ),
  ).toBeUndefined();
  expect(closeAvcGop(config, samples.toSpliced(firstTrailing, 1))).toBeUndefined();
  expect(closeAvcGop(config, samples.slice(firstTrailing))).toBeUndefined();
});

test('an I-frame that later frames predict across is refused', () => {
  const { config, samples } = clip('keyframes by scene cut');
  const starts = samples.flatMap(({ data, isKey }, index) =>
    !isKey && isAvcRecoveryPoint(unitsOf(data)) ? index : [],
  );
  expect(starts.length).toBeGreaterThan(0);
  for (const start of starts) {
    const rest = samples
      .slice(start)
      .map(({ data, time }) => ({ data, isLeading: time < samples[start].time }));
    expect(closeAvcGop(config, rest)).toBeUndefined();
  }
});

test('a parameter set in a dropped frame moves to the next frame', () => {
  const { config } = clip('a strict pyramid');
  const { samples } = cut(clip('a strict pyramid'), 1)[1];
  const pps = readFraming(config).parameterSets[1];
  const carrying = samples.with(1, {
    data: Buffer.concat([joinUnits([pps]), samples[1].data]),
    isLeading: true,
  });
  expect(unitsOf(closeAvcGop(config, carrying)?.[1] as Buffer)[0]).toEqual(pps);
});

test('the CAVLC walk ends at the stop bit, unless it finds I_PCM', () => {
  const countPcmSlices = (name: string) => {
    const { config, samples } = clip(name);
    const sets = parameterSets(config);
    return samples
      .flatMap(({ data }) => unitsOf(data).filter(isSlice))
      .filter((unit) => {
        const { header, headerBits } = readSlice(unit, sets);
        const reader = new RbspReader(toRbsp(unit), headerBits.length);
        return findAlignedEnd(reader, header) <= reader.stopBit;
      }).length;
  };
  expect(countPcmSlices('CAVLC')).toBe(0);
  expect(countPcmSlices('CAVLC and I_PCM')).toBeGreaterThan(FRAMES / 2);
});

test('emulation prevention on bytes agrees with that on bits', () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(0, 0, 0, 1, 3, 4)), (bytes) => {
      const rbsp = Buffer.from([...bytes, 0x80]);
      const unit = fromRbsp(rbsp);
      expect(unit).toEqual(toUnit(Array.from(rbsp, byteBits).join('')));
      expect(toRbsp(unit)).toEqual(rbsp);
    }),
  );
});

test('damaged samples and garbage are rewritten or refused, and never throw', () => {
  const damage = fc.record({
    target: fc.nat(),
    at: fc.nat(40),
    bytes: fc.uint8Array({ minLength: 1, maxLength: 6 }),
  });
  fc.assert(
    fc.property(
      fc.constantFrom(...names),
      fc.array(damage, { minLength: 1, maxLength: 3 }),
      (name, damages) => {
        const { samples } = cut(clip(name), 1)[1];
        const buffers = [clip(name).config, ...samples.map(({ data }) => data)].map((each) =>
          Buffer.from(each),
        );
        for (const { target, at, bytes } of damages) {
          Buffer.from(bytes).copy(buffers[target % buffers.length], at);
        }
        const damaged = samples.map(({ isLeading }, index) => ({ data: buffers[index + 1], isLeading }));
        const kept = samples.filter(({ isLeading }) => !isLeading);
        expect([undefined, kept.length]).toContain(closeAvcGop(buffers[0], damaged)?.length);
      },
    ),
  );
  const unit = fc
    .tuple(fc.constantFrom(0x01, 0x41, 0x06, 0x67, 0x68), fc.uint8Array({ maxLength: 40 }))
    .map(([type, bytes]) => Buffer.from([type, ...bytes]));
  fc.assert(
    fc.property(fc.array(fc.array(unit, { maxLength: 3 })), (garbage) => {
      const samples = garbage.map((units) => ({ data: joinUnits(units), isLeading: false }));
      expect([undefined, samples.length]).toContain(closeAvcGop(clip('CAVLC').config, samples)?.length);
      expect(typeof isAvcRecoveryPoint(garbage.flat())).toBe('boolean');
    }),
  );
});
