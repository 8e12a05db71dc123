import { AV_NOPTS_VALUE, AVERROR_EOF } from 'node-av/constants';
import {
  Codec,
  CodecContext,
  type CodecParameters,
  FFmpegError,
  Frame,
  Packet,
  PosixError,
  Rational,
} from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { MAX_FRAME_PIXELS } from '../../limits.js';
import { TICKS_PER_SECOND } from '../../ticks.js';

/** Small conveniences over node-av's one-to-one bindings. */

const TRY_AGAIN = FFmpegError.AVERROR(PosixError.EAGAIN);
export const TICK_BASE = new Rational(1, TICKS_PER_SECOND);

/** Turns a negative return code into a problem. @param action Completes "Could not …". */
export function check(code: number, action: string): void {
  if (code < 0) {
    throw new Problem('damaged', `Could not ${action}: ${FFmpegError.strerror(code)}.`);
  }
}

/** Whether a codec or filter has nothing to give, for now or for good. */
export function hasNoMore(code: number): boolean {
  return code === TRY_AGAIN || code === AVERROR_EOF;
}

export function knownTime(timestamp: bigint): number | undefined {
  return timestamp === AV_NOPTS_VALUE ? undefined : Number(timestamp);
}

export function newFrame(): Frame {
  const frame = new Frame();
  frame.alloc();
  return frame;
}

export function newPacket(): Packet {
  const packet = new Packet();
  packet.alloc();
  return packet;
}

export function openCodec(
  codec: Codec | null,
  configure: (context: CodecContext) => void,
  options: Record<string, string | number>,
): CodecContext {
  if (!codec) {
    throw new Problem('not-media', 'The file uses a codec that Weir does not have.');
  }
  const context = new CodecContext();
  try {
    context.allocContext3(codec);
    configure(context);
    // Not as a dictionary: node-av's open2Sync leaves that pointing at freed memory.
    for (const [name, value] of Object.entries(options)) {
      check(context.setOption(name, String(value)), `set the codec option ${name}`);
    }
    check(context.open2Sync(codec, null), `start the ${codec.name} codec`);
    return context;
  } catch (error) {
    context.freeContext();
    throw error;
  }
}

/** A decoder for packets whose times are in ticks. */
export function openDecoder(
  parameters: CodecParameters,
  threads: number,
  options: Record<string, string | number> = {},
  codec = Codec.findDecoder(parameters.codecId),
): CodecContext {
  const configure = (context: CodecContext) => {
    check(context.parametersToContext(parameters), 'read the codec parameters');
    context.pktTimebase = TICK_BASE;
    context.threadCount = threads;
  };
  // The header's size was checked, but a later frame may claim another. Decoders pad their sides.
  return openCodec(codec, configure, {
    ...options,
    max_pixels: MAX_FRAME_PIXELS * 1.25,
  });
}

/** Sends one packet, or null to drain, and returns the frames that are ready. The caller frees them. */
export function decode(decoder: CodecContext, packet: Packet | null): { frames: Frame[]; failed: boolean } {
  let failed = decoder.sendPacketSync(packet) < 0;
  const frames: Frame[] = [];
  // A decoder may report a bad packet between good frames, so one error is not the end.
  for (let errors = 0; errors < 16; ) {
    const frame = newFrame();
    const code = decoder.receiveFrameSync(frame);
    if (code >= 0) {
      frames.push(frame);
      continue;
    }
    frame.free();
    if (hasNoMore(code)) {
      break;
    }
    failed = true;
    errors++;
  }
  return { frames, failed };
}

export interface EncodedPacket {
  data: Buffer;
  time: number;
  isKey: boolean;
}

/** Sends one frame, or null to drain, and returns the packets that are ready. */
export function encode(encoder: CodecContext, frame: Frame | null): EncodedPacket[] {
  return [...encodeStepwise(encoder, frame)];
}

/** As `encode`, but waits for each packet only when it is asked for. */
export function* encodeStepwise(encoder: CodecContext, frame: Frame | null): Iterable<EncodedPacket> {
  check(encoder.sendFrameSync(frame), 'encode a frame');
  const packet = newPacket();
  try {
    for (;;) {
      const code = encoder.receivePacketSync(packet);
      if (hasNoMore(code)) {
        return;
      }
      check(code, 'encode a frame');
      yield {
        data: packet.data ?? Buffer.alloc(0),
        time: Number(packet.pts),
        isKey: packet.isKeyframe,
      };
    }
  } finally {
    packet.free();
  }
}
