import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { AV_LOG_QUIET } from 'node-av/constants';
import { Log } from 'node-av/lib';
import { expect, test } from 'vitest';
import { makeClip } from '../../../../test/support/clips.js';
import { scratch } from '../../../../test/support/weir.js';
import { DEFAULT_PROFILE } from '../../encoding-profile.js';
import { planSegment, rushed } from '../../job.js';
import { present } from '../../presentation.js';
import { probe } from '../probe/probe.js';
import { encodeVideo } from './encode-video.js';
import { SourceFeed } from './video-feed.js';
import { VideoReader } from './video-reader.js';

const FRAME_TICKS = 3600;
const MOVING = ['-f', 'lavfi', '-i', 'testsrc2=s=160x96:r=25:d=3'];

Log.setLevel(AV_LOG_QUIET);

function finish(steps) {
  let step = steps.next();
  while (!step.done) {
    step = steps.next();
  }
  return step.value;
}

async function openClip(name, ...args) {
  const file = readFileSync(await makeClip(scratch(), name, ...args));
  const bytes = {
    sizeBytes: file.length,
    read: (offset, length) => file.subarray(offset, offset + length),
  };
  const probing = { kind: 'probe', sizeBytes: file.length, profile: DEFAULT_PROFILE };
  const outcome = finish(probe(probing, bytes, { threads: 1, reportScan() {} }));
  return { bytes, title: present(outcome.probe, DEFAULT_PROFILE) };
}

const CODECS = [
  ['H.264', 'clip.mp4', ['-c:v', 'libx264', '-x264-params', 'bframes=3:b-adapt=0']],
  ['HEVC', 'clip.mkv', ['-c:v', 'libx265', '-x265-params', 'log-level=none:bframes=3:b-adapt=0']],
];

test.each(CODECS)(
  'frames of %s that are skipped on the way to a place change none that is shown',
  async (_, name, codec) => {
    const { bytes, title } = await openClip(name, MOVING, codec);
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

test.each(CODECS)(
  'a halved rung of %s is the same with the frames that it drops left undecoded',
  async (_, name, codec) => {
    // The gap in the second segment shifts which frames are kept.
    const uneven = [
      '-f',
      'lavfi',
      '-i',
      "testsrc2=s=160x96:r=60:d=4,select='not(between(n,200,202))'",
      '-vsync',
      'vfr',
    ];
    const { bytes, title } = await openClip(name, uneven, codec);
    const [top] = title.rungs;
    const rung = { ...top, kind: 'encoded', codec: 'h264', encoding: { ...top.encoding, halved: true } };
    const jobs = [0, 1].map((index) => planSegment('title', title, rung, index));
    const encode = (maySkipNonReference) => {
      const feed = Object.assign(new SourceFeed(bytes, title.container, title.video), {
        maySkipNonReference,
      });
      const reader = new VideoReader(jobs[0], feed, 2);
      const [hash, decoded] = [createHash('sha1'), new Set()];
      // On several threads, x264 does not give the same bytes twice. So what goes into it is compared.
      const scaler = reader.scalerFor(jobs[0], 2);
      const scale = scaler.scale.bind(scaler);
      scaler.scale = (frame, ticks) => {
        hash.update(String(ticks)).update(frame.toBuffer());
        return scale(frame, ticks);
      };
      for (const job of jobs) {
        for (const _step of encodeVideo(job, reader, { threads: 2, sendFragment() {} })) {
          decoded.add(reader.shown?.ticks);
        }
      }
      reader.close();
      return { hash: hash.digest('hex'), frames: decoded.size };
    };
    const [whole, skipping] = [encode(false), encode(true)];
    expect(skipping.hash).toBe(whole.hash);
    expect(skipping.frames).toBeLessThan(0.7 * whole.frames);
  },
);

test.each(CODECS)(
  'a rushed reader of %s gives the same frames at the same times, and nearly the same pixels',
  async (_, name, codec) => {
    const { bytes, title } = await openClip(name, MOVING, codec);
    const job = planSegment('title', title, title.rungs[0], 0);
    const [exact, quick] = [job, rushed(job)].map((each) => {
      const reader = new VideoReader(each, new SourceFeed(bytes, title.container, title.video), 2);
      finish(reader.moveTo(each, 2));
      const frames = [];
      for (let next = finish(reader.peek()); next; next = finish(reader.peek())) {
        frames.push({ ticks: next.ticks, pixels: next.frame.toBuffer() });
        reader.take();
      }
      reader.close();
      return frames;
    });
    expect(quick.map(({ ticks }) => ticks)).toEqual(exact.map(({ ticks }) => ticks));
    const errors = quick.map(
      ({ pixels }, frame) =>
        pixels.reduce((sum, value, index) => sum + Math.abs(value - exact[frame].pixels[index]), 0) /
        pixels.length,
    );
    expect(errors[0]).toBe(0);
    expect(errors.at(-1)).toBeGreaterThan(0);
    expect(Math.max(...errors)).toBeLessThan(4);
  },
);
