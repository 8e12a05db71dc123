import { buffer } from 'node:stream/consumers';
import { segmentCount, segmentRange } from '../../media/renditions.js';
import { cuesOf, cuesWithin, type TextCue, writeWebVtt } from '../../media/text/webvtt.js';
import type { TimeRange } from '../../media/ticks.js';
import type { TextTrack, Title } from '../../media/title.js';
import { type BufferedBody, contentOf, type StreamingBody } from '../body.js';
import type { Client } from '../playback.js';
import type { RenditionFiles } from '../rendition-files.js';
import type { RenditionAddress } from '../title-resolver.js';
import type { FoundClip } from './clip-files.js';

/** For a clip that overlaps more of a track's segments than this, the whole track is read in one job. */
const MAX_SEGMENTS_JOINED = 30;

/** A clip's subtitles. They are cut from the title's, so nothing more is stored. */
export class ClipText {
  readonly #titleFiles: RenditionFiles;

  constructor(titleFiles: RenditionFiles) {
    this.#titleFiles = titleFiles;
  }

  async segment(
    { title, clipped, clip }: FoundClip,
    address: RenditionAddress,
    track: TextTrack,
    index: number,
    client: Client,
  ): Promise<BufferedBody> {
    const range = segmentRange(clipped, track, index);
    const { cues, cacheStatus } = await this.#cuesOfSegments(
      address,
      overlapping(title, track, range),
      client,
    );
    const shown = cues.filter(
      ({ startTicks, endTicks }) =>
        startTicks < range.endTicks && (index === 0 || endTicks > range.startTicks),
    );
    return { ...contentOf(writeWebVtt(cuesWithin(shown, clip))), cacheStatus };
  }

  async whole({ title, clip }: FoundClip, address: RenditionAddress, client: Client): Promise<BufferedBody> {
    const track = title.text.find(({ id }) => id === address.renditionId);
    const indices = track ? overlapping(title, track, clip) : [];
    const { cues, cacheStatus } =
      indices.length > 0 && indices.length <= MAX_SEGMENTS_JOINED
        ? await this.#cuesOfSegments(address, indices, client)
        : await readCues(await this.#titleFiles.wholeText(address, client));
    return { ...contentOf(writeWebVtt(cuesWithin(cues, clip))), cacheStatus };
  }

  async #cuesOfSegments(
    address: RenditionAddress,
    indices: readonly number[],
    client: Client,
  ): Promise<Cues> {
    const parts: Cues[] = [];
    for (const index of indices) {
      parts.push(await readCues(await this.#titleFiles.segment(address, index, true, client)));
    }
    const { cacheStatus } = parts.find((part) => !part.cacheStatus.hit) ?? parts[0] ?? NOTHING;
    return { cues: parts.flatMap(({ cues }) => cues), cacheStatus };
  }
}

type Cues = Pick<BufferedBody, 'cacheStatus'> & { cues: TextCue[] };

const NOTHING: Cues = { cues: [], cacheStatus: { hit: true, detail: 'memory' } };

async function readCues(text: BufferedBody | StreamingBody): Promise<Cues> {
  const body = 'body' in text ? text.body : await buffer(text.fragments);
  return { cues: cuesOf(body.toString()), cacheStatus: text.cacheStatus };
}

/** The indices of the title's segments that show within a range. */
function overlapping(title: Title, track: TextTrack, range: TimeRange): number[] {
  return Array.from({ length: segmentCount(title, track) }, (_, index) => index).filter((index) => {
    const { startTicks, endTicks, isFirst } = segmentRange(title, track, index);
    return (isFirst || startTicks < range.endTicks) && endTicks > range.startTicks;
  });
}
