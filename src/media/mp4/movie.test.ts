import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { CustomSource, EncodedPacketSink, Input, MP4 } from 'mediabunny';
import { expect, test } from 'vitest';
import { Scratch } from '../../store/scratch.js';
import { describeTrack } from '../cmaf/init.js';
import { DEFAULT_PROFILE } from '../encoding-profile.js';
import { readStoredTrack } from '../index/mp4-stored-track.js';
import { present } from '../presentation.js';
import { parseProbe } from '../stored-title.js';
import { leadIn, movieIndex } from './movie.js';
import { blocksOf } from './parts.js';
import { SampleTables } from './sample-tables.js';

const stored = JSON.parse(readFileSync(new URL('../stored-title.fixture.json', import.meta.url), 'utf8'));
const [rung] = Object.values(stored).flatMap(
  (each) => present(parseProbe(Buffer.from(JSON.stringify(each)), DEFAULT_PROFILE), DEFAULT_PROFILE).rungs,
);

/** All but the samples' bodies of a file with these frames, each a chunk, and the file's size. */
function headOf(samples, originTime, endTime) {
  const columns = [];
  const tables = new SampleTables(() => columns[columns.push(new Scratch(tmpdir())) - 1]);
  let sampleBytes = 0;
  for (const sample of samples) {
    tables.addChunk(sampleBytes, [sample]);
    sampleBytes += sample.sizeBytes;
  }
  tables.end(endTime);
  const index = movieIndex([{ description: describeTrack(rung), tables, originTime }], sampleBytes);
  const head = Buffer.concat([leadIn(true), ...blocksOf(index)]);
  for (const column of columns) {
    column.close();
  }
  return { head, sizeBytes: head.length + sampleBytes };
}

async function readBack({ head, sizeBytes }) {
  const read = (start, end) => Buffer.concat([head.subarray(start, end)], end - start);
  const input = new Input({ formats: [MP4], source: new CustomSource({ getSize: () => sizeBytes, read }) });
  const sink = new EncodedPacketSink(await input.getPrimaryVideoTrack());
  const samples = [];
  for await (const { timestamp, byteLength, type } of sink.packets(undefined, undefined, {
    metadataOnly: true,
  })) {
    samples.push({ time: Math.round(timestamp * 90_000), sizeBytes: byteLength, isSync: type === 'key' });
  }
  return samples;
}

test('another reader finds each frame at its time, however frames are spaced and reordered', async () => {
  const gops = fc.array(fc.array(fc.integer({ min: 1, max: 200_000 }), { minLength: 1, maxLength: 17 }), {
    minLength: 1,
    maxLength: 12,
  });
  await fc.assert(
    fc.asyncProperty(gops, fc.nat(2 ** 31), fc.constantFrom(0, 4500), async (steps, originTime, wait) => {
      let time = originTime + wait;
      const samples = steps.flatMap((gop) => {
        const [key, ...rest] = gop.map((step) => {
          time += step;
          return time - step;
        });
        return [key, ...rest.reverse()].map((each, nth) => ({
          time: each,
          sizeBytes: 1 + (each % 999),
          isSync: nth === 0,
        }));
      });
      expect(await readBack(headOf(samples, originTime, time))).toEqual(
        samples.map((sample) => ({ ...sample, time: sample.time - originTime })),
      );
    }),
    { numRuns: 30 },
  );
});

test('a file of 10 GB and ten hours has wide offsets and times, which are read back a window at a time', async () => {
  const [count, frameTicks, sizeBytes] = [20_000, 162_000, 500_000];
  const samples = Array.from({ length: count }, (_, nth) => ({
    time: nth * frameTicks,
    sizeBytes,
    isSync: true,
  }));
  const file = headOf(samples, 0, count * frameTicks);
  const { head } = file;
  expect(await readBack(file)).toEqual(samples);
  expect([
    head.toString('latin1', head.length - 12, head.length - 8),
    head.readBigUInt64BE(head.length - 8),
  ]).toEqual(['mdat', BigInt(16 + count * sizeBytes)]);
  const bytes = {
    sizeBytes: file.sizeBytes,
    read: (offset, length) => head.subarray(offset, offset + length),
  };
  expect([...readStoredTrack(bytes, 1).samples()].map(({ byte }) => byte)).toEqual(
    samples.map((_, nth) => head.length + nth * sizeBytes),
  );
});
