import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { ffmpeg } from './clips.js';
import { numbersOf } from './judge.js';

/** Holds a rendition of a clip against its source. */

const RATE = 48_000;

/**
 * Exactly the frames from `start` up to `end`, each at its own time less `start`, but the first at 0.
 * Where frames are far apart, the one on show may be repeated at a join, or open the clip.
 */
export async function expectClipPictures({ file, times }, source, start, end) {
  const { numbers, errors } = await numbersOf('-i', file);
  expect(errors).toEqual([]);
  const within = source.filter(({ time }) => time >= start - 1e-6 && time < end - 1e-6);
  const isLate = !(within[0]?.time < start + 0.5);
  const wanted = isLate ? [source.findLast(({ time }) => time < start), ...within] : within;
  const shown = numbers
    .map((number, index) => ({ number, time: times[index] }))
    .filter(({ number }, index) => number !== numbers[index - 1]);
  expect(shown.map(({ number }) => number)).toEqual(wanted.map(({ number }) => number));
  expect(shown[0].time).toBe(0);
  const offTime = shown.filter(
    ({ time }, nth) => nth > 0 && Math.abs(wanted[nth].time - start - time) > 2e-4,
  );
  expect(offTime).toEqual([]);
  return { repeats: numbers.length - shown.length };
}

export async function samplesOf(file, ...options) {
  const output = ['-map', '0:a:0', '-af', 'pan=mono|c0=c0', '-f', 'f32le', '-'];
  const { stdout } = await ffmpeg(...options, '-i', file, ...output);
  return new Float32Array(Uint8Array.from(stdout).buffer);
}

/**
 * From its first sample to its last the sound is the source's: no five milliseconds differ as much as a slip
 * of one sample would make them. What the frames hold before and after is silence.
 */
export async function expectClipSound(file, source, start, end) {
  const frames = await samplesOf(file, '-ignore_editlist', '1');
  const skipped = editListStart(file);
  const [first, length] = [Math.round(start * RATE), Math.round(end * RATE) - Math.round(start * RATE)];
  expect(frames.length - skipped).toBeGreaterThanOrEqual(length);
  const level = rms(source.subarray(first, first + length));
  let worst = { error: 0, seconds: 0 };
  for (let from = 0; from < length; from += 240) {
    const own = frames.subarray(skipped + from, skipped + Math.min(from + 240, length));
    const error = rms(own.map((sample, nth) => sample - source[first + from + nth])) / level;
    worst = error <= worst.error ? worst : { error, seconds: from / RATE };
  }
  expect(worst.error, `the error near ${worst.seconds} s`).toBeLessThan(0.16);
  expect(rms(frames.subarray(0, skipped)) / level).toBeLessThan(0.16);
  expect(rms(frames.subarray(skipped + length)) / level).toBeLessThan(0.16);
}

function editListStart(file) {
  const bytes = readFileSync(file);
  const at = bytes.subarray(0, bytes.indexOf('moof')).indexOf('elst');
  return at < 0 ? 0 : bytes.readUInt32BE(at + 16);
}

function rms(samples) {
  return Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / Math.max(1, samples.length));
}
