import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BufferSource, EncodedPacketSink, Input, MP4 } from 'mediabunny';
import { expect } from 'vitest';
import { samplesOf } from './clip-judge.js';
import { ffprobe } from './clips.js';
import { scratch } from './weir.js';

/** Holds a downloaded file against its source, as an editor would read it. */

const RATE = 48_000;

/** Saves it, and gives what Mediabunny makes of its video. */
export async function openMp4(body) {
  const file = join(scratch(), 'saved.mp4');
  writeFileSync(file, body);
  const input = new Input({ formats: [MP4], source: new BufferSource(body) });
  const video = await input.getPrimaryVideoTrack();
  const packets = [];
  for await (const packet of video ? new EncodedPacketSink(video).packets() : []) {
    packets.push(packet);
  }
  const times = packets.map(({ timestamp }) => timestamp).sort((a, b) => a - b);
  const { streams, format } = await ffprobe('-show_streams', '-show_format', file);
  return { file, video, packets, times, streams, seconds: Number(format.duration) };
}

export function topBoxes(body) {
  const types = [];
  for (let at = 0; at < body.length; at += body.readUInt32BE(at)) {
    types.push(body.toString('latin1', at + 4, at + 8));
  }
  return types;
}

/**
 * As FFmpeg plays it by its edit list, the sound is the source's from its first sample to its last: no five
 * milliseconds differ as much as a slip of one sample would make them.
 * @param fromSeconds A title's first frame has none before it to overlap with.
 */
export async function expectMp4Sound({ file, streams }, source, start, end, fromSeconds = 0) {
  const [first, length] = [Math.round(start * RATE), Math.round(end * RATE) - Math.round(start * RATE)];
  const audio = streams.find(({ codec_type }) => codec_type === 'audio');
  expect([audio.start_pts, audio.duration_ts]).toEqual([0, length]);
  const own = await samplesOf(file);
  const rms = (samples) => Math.hypot(...samples) / Math.sqrt(samples.length);
  const level = rms(source.subarray(first + 2400, first + 4800));
  let worst = { error: 0, seconds: 0 };
  for (let from = fromSeconds * RATE; from < length; from += 240) {
    const wanted = source.subarray(first + from, first + Math.min(from + 240, length));
    const error = rms(wanted.map((sample, nth) => sample - own[from + nth])) / level;
    worst =
      error <= worst.error ? worst : { error: Number.isNaN(error) ? Infinity : error, seconds: from / RATE };
  }
  expect(worst.error, `the error near ${worst.seconds} s`).toBeLessThan(0.16);
}
