import { AVMEDIA_TYPE_AUDIO } from 'node-av/constants';
import type { SourceBytes } from '../../index/bytes.js';
import { findLinks, isChained } from '../../index/ogg-links.js';
import { sliceStream } from '../../index/ts-packets.js';
import type { RecordingPart } from '../../source-info.js';
import type { JobContext, Steps } from '../steps.js';
import type { Head } from './head.js';
import { type Reading, scanParts } from './recording.js';
import { openPart } from './recording-tracks.js';

/** The revision that brought chains. */
const REVISION = 3;

/**
 * Takes the songs of a chained Ogg file, as recorded from internet radio, as the parts of one track.
 * libav can neither measure such a file nor seek in it. Undefined for any other Ogg file.
 */
export function* followOggChain(
  bytes: SourceBytes,
  head: Head,
  context: JobContext,
): Steps<Reading | undefined> {
  if (head.video || !isChained(bytes)) {
    return undefined;
  }
  context.reportScan();
  const parts: RecordingPart[] = [];
  for (const link of yield* findLinks(bytes)) {
    const demuxer = openPart(sliceStream(bytes, link.fromByte, link.toByte));
    const audio = demuxer?.streams.find(({ codecpar }) => codecpar.codecType === AVMEDIA_TYPE_AUDIO);
    if (audio) {
      parts.push({ ...link, streams: [{ stream: head.mainStream, id: audio.id }] });
    }
    demuxer?.close();
    yield;
  }
  if (parts.length < 2) {
    return undefined;
  }
  const reading = yield* scanParts(bytes, 'ogg', head, { parts, audio: [head.mainStream] });
  return { ...reading, revision: REVISION };
}
