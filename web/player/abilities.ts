import type { Abilities } from './shortlist.js';
import { type Variant, variantsIn } from './variants.js';

/** What this browser says that it can do. */

type Verdict = ReturnType<Abilities['video']>;

const TRANSFER_FUNCTIONS: Record<string, TransferFunction> = { PQ: 'pq', HLG: 'hlg' };

/** @param mediaSource Whichever kind hls.js uses. */
export async function askBrowser(
  playlist: string,
  mediaSource: typeof MediaSource | undefined,
): Promise<Abilities> {
  const isSupported = (type: string) => mediaSource?.isTypeSupported(type) ?? false;
  const keyOf = ({ videoCodec, width, height }: Variant) => `${videoCodec} ${width}x${height}`;
  const distinct = new Map(variantsIn(playlist).map((variant) => [keyOf(variant), variant]));
  const verdicts = new Map(
    await Promise.all(
      [...distinct].map(async ([key, variant]) => [key, await judge(variant, isSupported)] as const),
    ),
  );
  return {
    video: (variant) => verdicts.get(keyOf(variant)) ?? 'unsupported',
    hasAudioCodec: (codec) => isSupported(`audio/mp4; codecs="${codec}"`),
    outputChannels,
  };
}

async function judge(variant: Variant, isSupported: (type: string) => boolean): Promise<Verdict> {
  const { videoCodec, width, height, frameRate, bitsPerSecond, videoRange } = variant;
  const contentType = `video/mp4; codecs="${videoCodec}"`;
  if (videoCodec === undefined) {
    return 'smooth';
  }
  if (!isSupported(contentType)) {
    return 'unsupported';
  }
  const video: VideoConfiguration = {
    contentType,
    width,
    height,
    framerate: frameRate,
    bitrate: bitsPerSecond,
  };
  const transferFunction = TRANSFER_FUNCTIONS[videoRange];
  try {
    const { supported, smooth } = await navigator.mediaCapabilities.decodingInfo({
      type: 'media-source',
      video: transferFunction ? { ...video, transferFunction } : video,
    });
    if (!supported) {
      return 'unsupported';
    }
    return smooth ? 'smooth' : 'supported';
  } catch {
    // A browser that cannot be asked is left to try.
    return 'smooth';
  }
}

function outputChannels(): number {
  try {
    const context = new AudioContext();
    const { maxChannelCount } = context.destination;
    void context.close();
    return maxChannelCount;
  } catch {
    return 2;
  }
}
