import { AV_LOG_QUIET, AV_PIX_FMT_YUV420P } from 'node-av/constants';
import { Log } from 'node-av/lib';
import { errorMessage, isProblem } from '../../problem.js';
import { HARDWARE_ENCODERS } from '../encoding-profile.js';
import { check, newFrame } from './libav/libav.js';
import { H264Encoder } from './video/h264-encoder.js';

/** A process that encodes a few frames with the encoder that it is given, and prints why if it cannot. */

const [WIDTH, HEIGHT, FRAMES, FRAME_TICKS] = [640, 360, 10, 3600];

function tryEncoder(name: string | undefined): void {
  const hardware = HARDWARE_ENCODERS.find((each) => each === name);
  const encoding = { hardware, preset: 'veryfast', maxBitsPerSecond: 1e6, bufferBits: 1e6, halved: false };
  const video = { frameTicks: FRAME_TICKS, colour: { primaries: 1, transfer: 1, matrix: 1 }, isStill: false };
  const encoder = new H264Encoder({ width: WIDTH, height: HEIGHT, encoding }, video, 1);
  const frame = Object.assign(newFrame(), { width: WIDTH, height: HEIGHT, format: AV_PIX_FMT_YUV420P });
  check(frame.getBuffer(), 'make a frame');
  const packets = Array.from({ length: FRAMES }, (_, index) =>
    encoder.push(Object.assign(frame, { pts: BigInt(index * FRAME_TICKS) })),
  );
  const all = [...packets.flat(), ...encoder.push(null)];
  if (
    encoder.config === '' ||
    all.length !== FRAMES ||
    !all[0]?.isKey ||
    all.some(({ data }) => data.length === 0)
  ) {
    throw new Error('Its output is not H.264 that can be put in segments.');
  }
}

Log.setLevel(AV_LOG_QUIET);
try {
  tryEncoder(process.argv[2]);
} catch (error) {
  console.log(
    isProblem(error, 'not-media') ? "This platform's libav does not have it." : errorMessage(error),
  );
  process.exitCode = 1;
}
