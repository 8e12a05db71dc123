import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { board, ffmpeg, makeClip, STEREO_AAC } from './clips.js';
import { scratch } from './weir.js';

/** Titles in which every picture, sound and word tells its time, and what a response gives away of one. */

export const FRAME_RATE = 10;
const SAMPLE_RATE = 48_000;
/** The tone is at `BASE_HERTZ + HERTZ_PER_SECOND × t`. */
const [BASE_HERTZ, HERTZ_PER_SECOND] = [1000, 500];
const WINDOW_SAMPLES = 960;
/** A codec smears a cut, and the pitch of so short a window is a little off. */
const SOUND_TOLERANCE_SECONDS = 0.03;
/** A sprite's empty tiles are black, and a board's dark cells are not. */
const [BLACK, LIGHT] = [20, 110];

/**
 * @typedef {object} Exposure
 * @property {[number, number][]} spans For each picture, sound or word, the seconds of the title at which it is shown.
 * @property {number[]} heights The shorter side of each picture.
 */

/** With a cue for each second, in the file and beside it, and a chapter for each. */
export function makeTellingTitle(library, name, { size, seconds, video }) {
  const each = (write) => Array.from({ length: seconds }, (_, second) => write(second)).join('\n');
  const [cues, chapters] = [join(library, name.replace(/\w+$/, 'de.srt')), join(scratch(), 'chapters.txt')];
  const clock = (second) => `00:00:${String(second).padStart(2, '0')},000`;
  writeFileSync(
    cues,
    each((at) => `${at + 1}\n${clock(at)} --> ${clock(at + 1)}\nsecond ${at}\n`),
  );
  const chapter = (at) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${at}\nEND=${at + 1}\ntitle=second ${at}`;
  writeFileSync(chapters, `;FFMETADATA1\n${each(chapter)}\n`);
  const tone = `aevalsrc=0.4*sin(2*PI*t*(${BASE_HERTZ}+${HERTZ_PER_SECOND / 2}*t)):s=${SAMPLE_RATE}:d=${seconds}`;
  const inputs = [...board({ size, rate: FRAME_RATE, seconds }), '-f', 'lavfi', '-i', tone];
  return makeClip(library, name, inputs, ['-i', cues, '-i', chapters], video, STEREO_AAC, '-c:s', 'mov_text');
}

const known = new Map();

/**
 * Edit lists are ignored, since a client may ignore them too.
 * @param {{ body: Buffer, type: string, tile?: { width: number, height: number } }} content A sprite needs its `tile`.
 * @returns {Promise<Exposure>}
 */
export function exposureOf({ body, type, tile }) {
  const id = createHash('sha256').update(body).digest('hex');
  if (!known.has(id)) {
    known.set(id, read(body, type, tile));
  }
  return known.get(id);
}

async function read(body, contentType, tile) {
  if (!/^(video|audio|image)\//.test(contentType)) {
    return readText(body.toString());
  }
  const file = join(scratch(), 'body');
  writeFileSync(file, contentType === 'image/webp' ? stillsOf(body) : body);
  const input = [...(contentType.endsWith('/mp4') ? ['-ignore_editlist', '1'] : []), '-i', file];
  const has = (handler) => new RegExp(`hdlr\0{8}${handler}`).test(body.toString('latin1'));
  const [pictures, sounds] = await Promise.all([
    contentType.startsWith('image/') || has('vide') ? readPictures(input, tile) : [],
    has('soun') ? readSound(input) : [],
  ]);
  return {
    spans: [...pictures.map(({ number }) => [number / FRAME_RATE, (number + 1) / FRAME_RATE]), ...sounds],
    heights: pictures.map(({ height }) => height),
  };
}

/** ffmpeg reads no animated WebP, but it reads its frames as files laid end to end. */
function stillsOf(animation) {
  const stills = [];
  for (let at = 12; at < animation.length; at += 8 + animation.readUInt32LE(at + 4)) {
    if (animation.toString('latin1', at, at + 4) === 'ANMF') {
      const picture = animation.subarray(at + 24, at + 8 + animation.readUInt32LE(at + 4));
      const head = Buffer.from('RIFF....WEBP');
      head.writeUInt32LE(4 + picture.length, 4);
      stills.push(head, picture);
    }
  }
  return Buffer.concat(stills);
}

let batch;

/** Starting ffmpeg costs more than any of these files, so all that are asked for at once share one run. */
async function decode(input, stream, output) {
  if (!batch) {
    const [inputs, outputs] = [[], []];
    const done = setImmediate().then(() => {
      batch = undefined;
      return ffmpeg('-filter_threads', '1', ...inputs.flat(), ...outputs);
    });
    batch = { inputs, outputs, done };
  }
  const file = join(scratch(), 'decoded');
  batch.outputs.push('-map', `${batch.inputs.length}:${stream}:0`, '-threads', '1', ...output, file);
  batch.inputs.push(['-threads', '1', ...input]);
  await batch.done;
  return readFileSync(file);
}

function readText(text) {
  const sizes = text.matchAll(/RESOLUTION=(\d+)x(\d+)| width="(\d+)" height="(\d+)"[^>]* codecs=/g);
  return {
    spans: [...text.matchAll(/second (\d+)/g)].map(([, second]) => [Number(second), Number(second) + 1]),
    heights: [...sizes].map((sides) => Math.min(...sides.slice(1).filter(Boolean).map(Number))),
  };
}

async function readPictures(input, tile) {
  const output = ['-fps_mode', 'passthrough', '-pix_fmt', 'gray', '-c:v', 'pgm', '-f', 'image2pipe'];
  const decoded = await decode(input, 'v', output);
  const pictures = [];
  for (let at = 0; at < decoded.length; ) {
    const [head, ...sides] = /^P5\s(\d+) (\d+)\s255\s/.exec(decoded.toString('latin1', at, at + 32));
    const [width, height] = sides.map(Number);
    const pixels = decoded.subarray(at + head.length, at + head.length + width * height);
    pictures.push(...boardsIn(pixels, { width, height }, tile ?? { width, height }));
    at += head.length + pixels.length;
  }
  return pictures;
}

function* boardsIn(pixels, sheet, { width, height }) {
  for (let top = 0; top < sheet.height; top += height) {
    for (let left = 0; left < sheet.width; left += width) {
      const cells = Array.from({ length: 9 }, (_, cell) => {
        const x = left + Math.floor((((cell % 3) + 0.5) * width) / 3);
        const y = top + Math.floor(((Math.floor(cell / 3) + 0.5) * height) / 3);
        return pixels[y * sheet.width + x];
      });
      if (cells.some((level) => level > BLACK)) {
        const number = cells.reduce((sum, level, cell) => sum + (level > LIGHT ? 2 ** cell : 0), 0);
        yield { number, height: Math.min(width, height) };
      }
    }
  }
}

async function readSound(input) {
  const output = ['-ac', '1', '-ar', String(SAMPLE_RATE), '-f', 'f32le'];
  const samples = new Float32Array(Uint8Array.from(await decode(input, 'a', output)).buffer);
  const spans = [];
  for (let at = 0; at + WINDOW_SAMPLES <= samples.length; at += WINDOW_SAMPLES) {
    const hertz = pitchOf(samples.subarray(at, at + WINDOW_SAMPLES));
    if (hertz !== undefined) {
      const seconds = (hertz - BASE_HERTZ) / HERTZ_PER_SECOND;
      spans.push([seconds - SOUND_TOLERANCE_SECONDS, seconds + SOUND_TOLERANCE_SECONDS]);
    }
  }
  return spans;
}

/** Undefined unless the tone is loud and steady from end to end. */
function pitchOf(samples) {
  const isLoud = (part) => part.some((sample) => sample > 0.2);
  const rises = [];
  for (let at = 1; at < samples.length; at++) {
    if (samples[at - 1] < 0 && samples[at] >= 0) {
      rises.push(at - samples[at] / (samples[at] - samples[at - 1]));
    }
  }
  const period = (rises.at(-1) - rises[0]) / (rises.length - 1);
  const isSteady = rises.slice(1).every((rise, nth) => Math.abs(rise - rises[nth] - period) < period / 20);
  return isLoud(samples.subarray(0, 64)) && isLoud(samples.subarray(-64)) && isSteady
    ? SAMPLE_RATE / period
    : undefined;
}
