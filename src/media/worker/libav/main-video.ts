import {
  AV_DISPOSITION_ATTACHED_PIC,
  AV_DISPOSITION_DEFAULT,
  AV_DISPOSITION_TIMED_THUMBNAILS,
  AVMEDIA_TYPE_VIDEO,
} from 'node-av/constants';
import { avGetCodecName, type Stream } from 'node-av/lib';

/** The stream that is the film. Cover art, chapter images and thumbnails are video streams too. */
export function chooseMainVideo(streams: readonly Stream[]): Stream | undefined {
  const isArtwork = (stream: Stream) =>
    stream.disposition & (AV_DISPOSITION_ATTACHED_PIC | AV_DISPOSITION_TIMED_THUMBNAILS);
  const rank = (stream: Stream) =>
    2 * Number(/^(mjpeg|png|bmp|gif|webp)$/.test(avGetCodecName(stream.codecpar.codecId) ?? '')) +
    Number(!stream.hasDisposition(AV_DISPOSITION_DEFAULT));
  const moving = streams.filter(
    (stream) => stream.codecpar.codecType === AVMEDIA_TYPE_VIDEO && !isArtwork(stream),
  );
  return moving.sort((a, b) => rank(a) - rank(b))[0];
}
