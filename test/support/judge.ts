import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { BufferSource, EncodedPacketSink, Input, MP4 } from 'mediabunny';
import { expect } from 'vitest';
import { decodeSpan } from './boxes.js';
import { ffmpeg, ffprobe } from './clips.js';
import { get, scratch } from './weir.js';

/** Holds a served rendition against its source, using only other people's parsers and decoders. */

const RATE = 48_000;

/** Fetches the segments in a seeded shuffle, as viewers who seek would, and joins them in order. */
export async function download(rendition) {
  const indexes = rendition.segments.map((_, index) => index);
  const [order] = fc.sample(fc.shuffledSubarray(indexes, { minLength: indexes.length }), 1);
  const init = (await get(rendition.initUrl)).body;
  const segments = [];
  for (const index of order) {
    const response = await get(rendition.segments[index].url);
    expect(response.problem).toBeUndefined();
    segments[index] = {
      ...rendition.segments[index],
      ...response,
      packets: await packetsOf(init, response.body),
    };
  }
  const file = join(scratch(), 'joined.mp4');
  writeFileSync(file, Buffer.concat([init, ...segments.map(({ body }) => body)]));
  const times = segments
    .flatMap(({ packets }) => packets.map(({ timestamp }) => timestamp))
    .sort((a, b) => a - b);
  return { file, segments, times };
}

async function packetsOf(init, body) {
  const [track] = await new Input({
    formats: [MP4],
    source: new BufferSource(Buffer.concat([init, body])),
  }).getTracks();
  const packets = [];
  for await (const packet of new EncodedPacketSink(track).packets()) {
    packets.push(packet);
  }
  return packets;
}

/** Each segment begins on a keyframe, exactly where the last one ended and where the playlist says. */
export async function expectSeamless({ file, segments }) {
  const [stream] = (await ffprobe('-show_streams', file)).streams;
  const spans = segments.map(({ body }) => decodeSpan(body, Number(stream.time_base.split('/')[1])));
  let listed = spans[0].start;
  for (const [index, segment] of segments.entries()) {
    expect(segment.packets[0].type).toBe('key');
    expect(spans[index].start).toBe(spans[index - 1]?.end ?? listed);
    expect(Math.abs(spans[index].start - listed)).toBeLessThan(0.05);
    listed += segment.seconds;
  }
  return { stream, endSeconds: spans.at(-1).end };
}

export function peakBitsPerSecond({ segments }) {
  return Math.max(...segments.map(({ body, seconds }) => (8 * body.length) / Math.max(seconds, 1)));
}

const EVERY_FRAME = ['-map', '0:v:0', '-vsync', 'passthrough', '-enc_time_base', '-1'];
const BOARDS = [...EVERY_FRAME, '-vf', 'scale=9:9:flags=area', '-pix_fmt', 'gray', '-f', 'rawvideo', '-'];

const complaintsIn = (errors) => errors.split('\n').filter((line) => line && !line.includes('muxer'));

/** The number that each picture's board spells, as it is displayed. */
export async function numbersOf(...input) {
  const { stdout, errors } = await ffmpeg(...input, ...BOARDS);
  return { numbers: boardNumbers(stdout, 9), errors: complaintsIn(errors) };
}

/**
 * Decodes a file to `output`, and gives the time and hash of each frame that `listed` selects.
 * One ffmpeg does both, since it takes longer to start than to decode a short clip.
 */
async function decode(file, output, listed) {
  const list = join(scratch(), 'frames.txt');
  const listing = [...listed, '-f', 'framehash', '-hash', 'murmur3', list];
  const { stdout, errors } = await ffmpeg('-copyts', '-i', file, ...output, ...listing);
  const text = readFileSync(list, 'utf8');
  const [, numerator, denominator] = /^#tb 0: (\d+)\/(\d+)/m.exec(text).map(Number);
  const frames = (text.match(/^0,.+/gm) ?? []).map((line) => {
    const [, , pts, , , hash] = line.split(/, */);
    return { time: (Number(pts) * numerator) / denominator, hash };
  });
  return { stdout, errors, frames };
}

/** Each picture's number, time and hash, and all that ffmpeg had to say. */
export async function picturesOf(file) {
  const { stdout, errors, frames } = await decode(file, BOARDS, EVERY_FRAME);
  const numbers = boardNumbers(stdout, 9);
  expect(frames).toHaveLength(numbers.length);
  return { pictures: frames.map((frame, index) => ({ ...frame, number: numbers[index] })), errors };
}

/** @param side Of each grey, square frame: a multiple of three. */
export function boardNumbers(frames, side) {
  const middleOf = (third) => Math.floor(((third + 0.5) * side) / 3);
  const numbers = [];
  for (let frame = 0; frame < frames.length; frame += side * side) {
    const isLight = (cell) =>
      frames[frame + side * middleOf(Math.floor(cell / 3)) + middleOf(cell % 3)] > 100;
    numbers.push([0, 1, 2, 3, 4, 5, 6, 7, 8].reduce((sum, cell) => sum + (isLight(cell) ? 2 ** cell : 0), 0));
  }
  return numbers;
}

export async function sourcePictures(file) {
  return (await picturesOf(file)).pictures;
}

/**
 * Every picture is the one that the source shows at that moment, and none of the source's is missing.
 * @param clockSeconds The stream's time minus the source's.
 */
export async function expectPictures({ file, times }, source, clockSeconds, { halved = false } = {}) {
  const { pictures, errors } = await picturesOf(file);
  const onShow = (time) =>
    (source.findLast((picture) => picture.time + clockSeconds < time + 0.001) ?? source[0]).number;
  expect(complaintsIn(errors)).toEqual([]);
  expect(pictures.map(({ number }) => number)).toEqual(times.map(onShow));
  const atOwnTime = source.filter(({ time }) =>
    times.some((other) => Math.abs(time + clockSeconds - other) < 0.001),
  );
  if (halved) {
    expect(atOwnTime.length / source.length).toBeCloseTo(0.5, 1);
  } else {
    // A first picture that comes long after the audio begins is shown early.
    expect(source.slice(1).filter((picture) => !atOwnTime.includes(picture))).toEqual([]);
  }
  return { pictures, errors };
}

export async function soundOf(file, track = 0) {
  const map = ['-map', `0:a:${track}`];
  const { stdout, frames } = await decode(
    file,
    [...map, '-ac', '1', '-ar', `${RATE}`, '-f', 'f32le', '-'],
    map,
  );
  return { samples: new Float32Array(new Uint8Array(stdout).buffer), start: frames[0].time };
}

function energy(samples, from, to) {
  return samples.subarray(from, to).reduce((sum, sample) => sum + sample * sample, 0) / (to - from);
}

export function loudness(samples, fromSeconds, toSeconds) {
  return Math.sqrt(energy(samples, Math.round(fromSeconds * RATE), Math.round(toSeconds * RATE)));
}

/**
 * The audio is the source's, in sync with the video, and at one lag throughout: no five
 * milliseconds of it differ as much as a slip of one sample at a join would make them.
 */
export async function expectSound({ file, times }, source, clockSeconds) {
  const served = (await soundOf(file)).samples;
  const due = Math.round((source.start + clockSeconds - times[0]) * RATE);
  const [from, to] = [Math.max(0, -due) + RATE / 10, source.samples.length - RATE / 10];
  expect(served.length - due).toBeGreaterThan(source.samples.length - RATE / 20);
  const gain = Math.sqrt(energy(served, from + due, to + due) / energy(source.samples, from, to));
  const difference = (lag, start, end, step) => {
    let sum = 0;
    for (let index = start; index < end; index += step) {
      sum += (served[index + lag] / gain - source.samples[index]) ** 2;
    }
    return Math.sqrt((sum * step) / (end - start));
  };
  const lags = Array.from({ length: 145 }, (_, index) => due - 72 + index);
  const [[, lag]] = lags.map((each) => [difference(each, from, to, 37), each]).sort((a, b) => a[0] - b[0]);
  const level = Math.sqrt(energy(source.samples, from, to));
  let worst = { error: 0, seconds: 0 };
  for (let start = from; start + 240 < to; start += 240) {
    const error = difference(lag, start, start + 240, 1) / level;
    worst =
      error <= worst.error ? worst : { error: Number.isNaN(error) ? Infinity : error, seconds: start / RATE };
  }
  expect(gain).toBeGreaterThan(0.25);
  expect(worst.error, `the error near ${worst.seconds} s`).toBeLessThan(0.16);
}
