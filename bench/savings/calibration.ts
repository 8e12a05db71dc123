import { keptObjects } from '#src/admin/api/schemas.js';
import type { Library } from '#src/sim/segment-node.js';
import { openStream, type Rendition } from '#support/hls.js';
import { get, type Weir } from '#support/weir.js';
import { sum } from '../measure.js';
import { at, present } from '../present.js';
import { AUDIENCE, sideBySide, view } from './audience.js';

const HEADERS = { authorization: 'Bearer bench', 'content-type': 'application/json' };
const LOWEST = AUDIENCE.mix.length - 1;
const AUDIO = LOWEST + 1;

/**
 * Sizes and costs for the simulator, from a server of its own. A job's CPU time drifts with the machine's speed,
 * so it takes its samples between the trials' turns, with as many viewers as they have.
 */
export class Calibration {
  readonly #weir: Weir;
  /** By version, and last for the audio. */
  readonly #sizes: number[][] = [];
  /** Samples of a job's mean CPU seconds: for each version from the source, and for the lowest from each above it. */
  readonly #fromSource = Array.from({ length: AUDIO + 1 }, (): number[] => []);
  readonly #lowestFrom = Array.from({ length: LOWEST }, (): number[] => []);

  constructor(weir: Weir) {
    this.#weir = weir;
  }

  /** Each rung is watched from the source, and the lowest from each rung above it. */
  async sample(): Promise<void> {
    const weir = this.#weir;
    await get(`${weir.url}/api/purge`, {
      method: 'POST',
      headers: HEADERS,
      body: JSON.stringify({ path: '/' }),
    });
    await sideBySide([...AUDIENCE.mix.keys()], async (title) => {
      for (const version of new Set([title, LOWEST])) {
        await view(weir, { title, version, segments: AUDIENCE.segments });
      }
      const { variants, audio } = await openStream(weir.master(`${title}.mp4`));
      const { body } = await get(`${weir.url}/api/objects?path=${title}.mp4`, { headers: HEADERS });
      const { objects } = keptObjects.parse(JSON.parse(body.toString()));
      const madeOf = ({ id, segments }: Rendition) =>
        segments.map((_, index) =>
          present(
            objects.find(({ name }) => name === `${id}/${index}`),
            `${id}/${index}`,
          ),
        );
      const cpuSecondsOf = (rendition: Rendition) =>
        mean(madeOf(rendition).map(({ cost }) => cost.cpuSeconds));
      for (const [version, rendition] of [
        [title, at(variants, title)],
        [AUDIO, at(audio, 0)],
      ] as const) {
        this.#sizes[version] = madeOf(rendition).map(({ sizeBytes }) => sizeBytes);
        at(this.#fromSource, version).push(cpuSecondsOf(rendition));
      }
      this.#lowestFrom[title]?.push(cpuSecondsOf(at(variants, LOWEST)));
    });
  }

  /** @param fileBytes Of a title's source. */
  library(fileBytes: number): Library {
    const fromSource = this.#fromSource.map(mean);
    // Only sums of a decode and an encode matter, so the lowest rung's encode is counted with each decode.
    const ladder = fromSource.map((fromSourceSeconds, version) => ({
      track: version === AUDIO ? 1 : 0,
      fromSourceSeconds,
      decodeSeconds: version < LOWEST ? mean(at(this.#lowestFrom, version)) : Infinity,
      encodeSeconds:
        version === 0 || version === AUDIO ? Infinity : fromSourceSeconds - at(fromSource, LOWEST),
    }));
    const copiedBytes = at(this.#sizes, 0).map((size, index) => size + at(at(this.#sizes, AUDIO), index));
    const scale = fileBytes / sum(copiedBytes);
    return {
      titles: AUDIENCE.titles,
      ladder,
      segmentBytes: this.#sizes,
      sourceBytes: copiedBytes.map((size) => Math.round(size * scale)),
    };
  }
}

function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}
