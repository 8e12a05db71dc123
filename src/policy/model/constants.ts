/** The server's figures that the simulator and the planner use too. */

/** A worker reads this much after a seek, so that hopping through an index stays cheap, and then twice as much each time. */
export const FIRST_READ_BYTES = 8 * 1024;
export const LONGEST_READ_BYTES = 2 ** 20;
/** Fetched beyond a read that goes straight on. */
export const READ_AHEAD_BLOCKS = 4;
/** How long a prefetched segment waits for its viewer. */
export const PREFETCH_TTL_SECONDS = 20;
/** A remote origin's, until it has been measured: 100 Mb/s. */
export const ASSUMED_ORIGIN_BYTES_PER_SECOND = 12_500_000;
export const DEFAULT_CONTROLLERS = 3;

/** A rung's bit rate goes as a power of its pixels. */
export const FULL_HD_BITS_PER_SECOND = 5_000_000;
export const RATE_EXPONENT = 0.83;
/** A second of work without pixels, as the megapixels that take about as long to decode. */
export const COPY_MEGAPIXELS = 1;
export const AUDIO_MEGAPIXELS = 5;

/** Of the CPU that copying video of the usual 1080p rate takes, this share does not depend on its bytes. */
const FIXED_SHARE_OF_COPY = 0.6;

/** The CPU that copying video takes, as a multiple of that at the usual 1080p rate. */
export function copyEffort(bytes: number, seconds: number): number {
  return FIXED_SHARE_OF_COPY + ((1 - FIXED_SHARE_OF_COPY) * 8 * bytes) / seconds / FULL_HD_BITS_PER_SECOND;
}
