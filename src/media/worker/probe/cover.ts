import { AV_DISPOSITION_ATTACHED_PIC } from 'node-av/constants';
import { avGetCodecName, type Frame, type Stream } from 'node-av/lib';
import { isProblem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import { checkFrameSize } from '../../limits.js';
import type { Container, VideoTrack } from '../../source-info.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { decode } from '../libav/libav.js';
import type { Steps } from '../steps.js';
import { readAppearance } from '../video/appearance.js';
import { CoverFeed } from '../video/cover-feed.js';

/** Each try opens the file again. */
const MAX_TRIED_PICTURES = 3;

/** The front cover, or else the first attached picture that decodes. */
export function* findCover(
  streams: readonly Stream[],
  bytes: SourceBytes,
  container: Container,
): Steps<VideoTrack | undefined> {
  const pictures = streams.filter((stream) => stream.hasDisposition(AV_DISPOSITION_ATTACHED_PIC));
  pictures.sort((a, b) => Number(isFrontCover(b)) - Number(isFrontCover(a)));
  for (const stream of pictures.slice(0, MAX_TRIED_PICTURES)) {
    let feed: CoverFeed | undefined;
    try {
      feed = new CoverFeed(bytes, container, stream.index);
      const cover = describeCover(stream, feed);
      if (cover) {
        return cover;
      }
    } catch (error) {
      // The audio plays without it.
      if (!isProblem(error, 'damaged', 'not-media', 'over-limit')) {
        throw error;
      }
    } finally {
      feed?.close();
    }
    yield;
  }
  return undefined;
}

/** ID3 and FLAC give each picture a type, and Matroska a file name. */
function isFrontCover({ metadata }: Stream): boolean {
  return metadata?.get('comment') === 'Cover (front)' || /^cover\./i.test(metadata?.get('filename') ?? '');
}

function describeCover(stream: Stream, feed: CoverFeed): VideoTrack | undefined {
  const decoder = feed.openDecoder();
  const frames: Frame[] = [];
  try {
    frames.push(...decode(decoder, feed.read()?.packet ?? null).frames, ...decode(decoder, null).frames);
    const [frame] = frames;
    if (!frame) {
      return undefined;
    }
    checkFrameSize(frame.width, frame.height);
    return {
      stream: stream.index,
      codec: avGetCodecName(stream.codecpar.codecId) ?? 'unknown',
      ...readAppearance(stream, frame),
      // A palette may have transparent entries too, and one frame is cheap to lay over black.
      hasAlpha: true,
      isCover: true,
      frameTicks: TICKS_PER_SECOND,
      isStill: true,
      reorderDepth: 0,
    };
  } finally {
    for (const frame of frames) {
      frame.free();
    }
    decoder.freeContext();
  }
}
