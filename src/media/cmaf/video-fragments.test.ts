import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FragmentReader, NO_DEFAULTS } from '../index/mp4-fragments.js';
import { boxesIn } from './box.js';
import { decodeLead, reorderDepthOf } from './decode-times.js';
import { VideoFragmenter } from './video-fragments.js';

const START = 900_000;

/** A keyframe, then runs of B-frames in a pyramid, each after the frame that ends it. */
function decodeOrder(runs) {
  const pyramid = (from, to) => {
    const middle = (from + to) >> 1;
    return from < to ? [middle, ...pyramid(from, middle), ...pyramid(middle + 1, to)] : [];
  };
  const order = [0];
  for (const run of runs) {
    order.push(order.length + run, ...pyramid(order.length, order.length + run));
  }
  return order;
}

/** As an encoder that holds some frames gives them. */
function pack(order, shown, spareLead, heldFrames) {
  const frames = order.map((place) => ({ data: Buffer.of(1), time: shown[place], isKey: place === 0 }));
  const sent = [];
  const fragmenter = new VideoFragmenter(
    0,
    (bytes) => sent.push(bytes),
    spareLead === 'least' ? spareLead : reorderDepthOf(order) + spareLead,
  );
  for (const [index, time] of shown.slice(0, -1).entries()) {
    fragmenter.expect(time);
    fragmenter.add(index >= heldFrames ? frames.splice(0, 1) : []);
  }
  fragmenter.finish(frames, shown.at(-1));
  const reader = new FragmentReader(1, NO_DEFAULTS);
  return sent.flatMap((bytes) => [...reader.samples([...boxesIn(bytes)][0].body, 0)]);
}

const segments = fc.record({
  runs: fc.array(fc.integer({ min: 0, max: 3 }), { maxLength: 30 }),
  spareLead: fc.constantFrom(0, 1, 2, 'least'),
  heldFrames: fc.integer({ min: 3, max: 200 }),
});

test('no frame is decoded after it is due, and decode times fill the segment exactly', () => {
  const gaps = fc.array(fc.integer({ min: 90, max: 9000 }), { minLength: 1 });
  fc.assert(
    fc.property(segments, gaps, ({ runs, spareLead, heldFrames }, lengths) => {
      const order = decodeOrder(runs);
      const shown = [START];
      for (const at of order.keys()) {
        shown.push(shown[at] + lengths[at % lengths.length]);
      }
      const samples = pack(order, shown, spareLead, heldFrames);
      expect(samples.map(({ presentationTime }) => presentationTime)).toEqual(order.map((at) => shown[at]));
      let decodeTime = START;
      for (const { presentationTime, duration } of samples) {
        expect(presentationTime).toBeGreaterThanOrEqual(decodeTime);
        decodeTime += duration;
      }
      expect(Math.min(...samples.map(({ duration }) => duration))).toBeGreaterThan(0);
      expect(decodeTime).toBe(shown.at(-1));
    }),
  );
});

test('no frame lasts into the next segment, not even a repeated keyframe that is shown for one tick', () => {
  fc.assert(
    fc.property(segments, fc.boolean(), ({ runs, spareLead, heldFrames }, isRepeat) => {
      const order = decodeOrder(runs);
      const shown = Array.from({ length: order.length + 1 }, (_, place) => START + 3600 * place);
      if (isRepeat && order.length > 4) {
        shown.splice(-2, 2, shown.at(-2) - 1, shown.at(-2));
      }
      const ends = pack(order, shown, spareLead, heldFrames).map(
        (each) => each.presentationTime + each.duration,
      );
      expect(Math.max(...ends)).toBe(shown.at(-1));
    }),
  );
});

test('slow video leaves no gap for a browser to stall in', () => {
  fc.assert(
    fc.property(segments, ({ runs }) => {
      const order = decodeOrder(runs);
      const shown = Array.from({ length: order.length + 1 }, (_, place) => START + 18_000 * place);
      const samples = pack(order, shown, decodeLead(2, 18_000), 3);
      let reached = START;
      for (const { presentationTime, duration } of samples.sort(
        (a, b) => a.presentationTime - b.presentationTime,
      )) {
        expect(presentationTime - reached).toBeLessThan(4);
        reached = Math.max(reached, presentationTime + duration);
      }
    }),
  );
});

test('a large GOP that is ready at once is cut into fragments, with the times that it would have in one', () => {
  const order = decodeOrder(new Array(25).fill(3));
  const packed = (frameBytes) => {
    const sent = [];
    const fragmenter = new VideoFragmenter(0, (bytes) => sent.push(bytes), 2);
    const frames = order.map((place) => ({
      data: Buffer.alloc(frameBytes),
      time: START + 3600 * place,
      isKey: place === 0,
    }));
    for (const place of order.keys()) {
      fragmenter.expect(START + 3600 * place);
    }
    fragmenter.finish(frames, START + 3600 * order.length);
    const reader = new FragmentReader(1, NO_DEFAULTS);
    const samples = sent.flatMap((bytes) => [...reader.samples([...boxesIn(bytes)][0].body, 0)]);
    return { fragments: sent.length, times: samples.map((each) => [each.presentationTime, each.duration]) };
  };
  expect(packed(1).fragments).toBe(1);
  expect(packed(30_000)).toEqual({ fragments: 6, times: packed(1).times });
});
