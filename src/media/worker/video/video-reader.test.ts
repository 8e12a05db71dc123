import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeClip } from '../../../../test/support/clips.js';
import { scratch } from '../../../../test/support/weir.js';
import { DEFAULT_PROFILE } from '../../encoding-profile.js';
import { planSegment } from '../../job.js';
import { present } from '../../presentation.js';
import { probe } from '../probe/probe.js';
import { SourceFeed } from './video-feed.js';
import { VideoReader } from './video-reader.js';

const FRAME_TICKS = 3600;
const MOVING = ['-f', 'lavfi', '-i', 'testsrc2=s=160x96:r=25:d=3'];

function finish(steps) {
  let step = steps.next();
  while (!step.done) {
    step = steps.next();
  }
  return step.value;
}

test.each([
  ['H.264', 'clip.mp4', ['-c:v', 'libx264', '-x264-params', 'bframes=3:b-adapt=0']],
  ['HEVC', 'clip.mkv', ['-c:v', 'libx265', '-x265-params', 'log-level=none:bframes=3:b-adapt=0']],
])(
  'frames of %s that are skipped on the way to a place change none that is shown',
  async (_, name, codec) => {
    const file = readFileSync(await makeClip(scratch(), name, MOVING, codec));
    const bytes = {
      sizeBytes: file.length,
      read: (offset, length) => file.subarray(offset, offset + length),
    };
    const probing = { kind: 'probe', sizeBytes: file.length, profile: DEFAULT_PROFILE };
    const outcome = finish(probe(probing, bytes, { threads: 1, reportScan() {} }));
    const title = present(outcome.probe, DEFAULT_PROFILE);
    const job = planSegment('title', title, title.rungs[0], 0);
    const at = (frame) => ({ ...job, range: { ...job.range, startTicks: frame * FRAME_TICKS } });
    const open = () => new VideoReader(job, new SourceFeed(bytes, job.container, job.video), 2);
    const describe = ({ ticks, frame }) => [ticks, createHash('sha1').update(frame.toBuffer()).digest('hex')];
    /** The one on show, and those after it. */
    const framesFrom = (reader, frame, count) => {
      finish(reader.moveTo(at(frame), 2));
      const frames = [reader.shown && describe(reader.shown)];
      while (frames.length < count) {
        frames.push(describe(finish(reader.peek())));
        reader.take();
      }
      reader.close();
      return frames;
    };
    const all = framesFrom(open(), 0, 75);

    const counted = open();
    const shown = new Set();
    for (const _step of counted.moveTo(at(60), 2)) {
      shown.add(counted.shown?.ticks);
    }
    counted.close();
    expect(shown.size).toBeLessThan(40);

    for (let frame = 40; frame < 48; frame++) {
      expect(framesFrom(open(), frame, 8)).toEqual(all.slice(frame, frame + 8));
    }
    // A job that was cancelled on its way leaves the reader to any that starts at its position or later.
    for (let steps = 8; steps < 24; steps++) {
      const reader = open();
      const way = reader.moveTo(at(60), 2);
      for (let step = 0; step < steps; step++) {
        way.next();
      }
      const frame = Math.ceil(reader.positionTicks / FRAME_TICKS);
      expect(framesFrom(reader, frame, 8).slice(1)).toEqual(all.slice(frame + 1, frame + 8));
    }
  },
);
