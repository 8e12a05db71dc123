import { AV_LOG_QUIET } from 'node-av/constants';
import { Log } from 'node-av/lib';
import { expect, test } from 'vitest';
import { H264Encoder } from './h264-encoder.js';

Log.setLevel(AV_LOG_QUIET);

const PRESETS = 'ultrafast superfast veryfast faster fast medium slow slower veryslow'.split(' ');

test.each(PRESETS)('a refinement has the headers of %s', (preset) => {
  for (const isStill of [false, true]) {
    const headersOf = (refinedCrf) => {
      const encoding = { preset, maxBitsPerSecond: 800_000, bufferBits: 800_000, halved: false, refinedCrf };
      const video = { frameTicks: 3600, colour: { primaries: 1, transfer: 1, matrix: 1 }, isStill };
      const encoder = new H264Encoder({ width: 320, height: 180, encoding }, video, 1);
      const { config, reorderDepth } = encoder;
      encoder.close();
      return { config, reorderDepth };
    };
    expect(headersOf(27.3)).toEqual(headersOf(undefined));
  }
});
