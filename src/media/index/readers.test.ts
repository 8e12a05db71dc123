import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { ffprobe, plainClip } from '../../../test/support/clips.js';
import { scratch } from '../../../test/support/weir.js';
import { Problem } from '../../problem.js';
import { readCues } from './matroska.js';
import { findMovieBox, readMp4Track } from './mp4.js';

const files = {};

beforeAll(async () => {
  const folder = scratch();
  files.plain = await plainClip(folder, 'plain.mp4', {
    args: ['-movflags', '+faststart', '-use_editlist', '0'],
  });
  files.fragmented = await plainClip(folder, 'fragmented.mp4', {
    args: ['-movflags', 'frag_keyframe', '-use_editlist', '0'],
  });
  files.matroska = await plainClip(folder, 'plain.mkv');
});

const bytesOf = (buffer) => ({
  sizeBytes: buffer.length,
  read: (offset, length) => buffer.subarray(offset, offset + length),
});
const packetsOf = async (file) => (await ffprobe('-select_streams', 'v', '-show_packets', file)).packets;

function samplesOf(bytes) {
  const moov = findMovieBox(bytes)?.read();
  const samples = [];
  for (const sample of (moov && readMp4Track(bytes, moov, 1)?.samples()) ?? []) {
    if (sample.byte + sample.sizeBytes > bytes.sizeBytes) {
      break;
    }
    samples.push(sample);
  }
  return samples;
}

test.each(['plain', 'fragmented'])("a %s MP4's samples are those that ffprobe reads", async (kind) => {
  const samples = samplesOf(bytesOf(readFileSync(files[kind])));
  expect(samples).toHaveLength(175);
  expect(samples).toMatchObject(
    (await packetsOf(files[kind])).map(({ pts, pos, size, flags }) => ({
      presentationTime: pts,
      byte: Number(pos),
      sizeBytes: Number(size),
      isSync: flags.startsWith('K'),
    })),
  );
});

test("a Matroska file's cues are its keyframes", async () => {
  const keyframes = (await packetsOf(files.matroska)).filter(({ flags }) => flags.startsWith('K'));
  const cues = readCues(bytesOf(readFileSync(files.matroska)))('video', 0);
  expect(cues.map(({ ticks }) => ticks)).toEqual(keyframes.map(({ pts }) => pts * 90));
  expect(cues.map(({ byte }, index) => Math.abs(byte - keyframes[index].pos) < 32)).toEqual([
    true,
    true,
    true,
    true,
  ]);
});

test.each([
  ['plain', samplesOf],
  ['fragmented', samplesOf],
  ['matroska', (bytes) => readCues(bytes)('video', 0)],
])(
  'a damaged %s index is read or refused, and never gives more entries than the file has bytes',
  (kind, read) => {
    const original = readFileSync(files[kind]);
    const place = fc.oneof(
      fc.nat(3000),
      fc.integer({ min: original.length - 200, max: original.length - 1 }),
    );
    fc.assert(
      fc.property(fc.array(fc.tuple(place, fc.nat(255)), { minLength: 1, maxLength: 12 }), (damage) => {
        const damaged = Buffer.from(original);
        for (const [offset, byte] of damage) {
          damaged[offset] = byte;
        }
        try {
          return read(bytesOf(damaged)).length <= damaged.length;
        } catch (error) {
          return error instanceof RangeError || error instanceof Problem;
        }
      }),
    );
  },
);
