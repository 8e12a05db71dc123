import { hashPair, hashText } from '../../policy/collections/hash.js';

/** About this many pairs of a client and a length are remembered at once. */
const SLOTS = 2 ** 20;
/** A round length with headers on top is round too. */
const [CHUNK_BYTES, HEADER_BYTES] = [2 ** 18, 1024];

/**
 * Names the part of a file in a 206 response whose range is not in the log. Only its length is known.
 * An odd length, as of a segment in byte-range HLS, is likely the same part for every client.
 * But a client does not fetch a part twice, so its second of that length is another.
 */
export class UnloggedRanges {
  count = 0;
  readonly #tags = new Int32Array(SLOTS);
  readonly #repeats = new Int32Array(SLOTS);

  nameOf(url: string, bytes: number, client: string): string {
    this.count++;
    if (isRound(bytes)) {
      return `${url} #${this.count}`;
    }
    const tag = hashPair(hashText(client), hashText(`${url} ${bytes}`)) | 0;
    const slot = tag & (SLOTS - 1);
    const repeats = this.#tags[slot] === tag ? (this.#repeats[slot] ?? 0) + 1 : 0;
    this.#tags[slot] = tag;
    this.#repeats[slot] = repeats;
    return `${url} ${bytes} ${repeats}`;
  }
}

/** The length of a client that reads in fixed chunks, which says nothing of where it is. */
export function isRound(bytes: number): boolean {
  return (
    bytes % 1024 === 0 || bytes % 1000 === 0 || (bytes > CHUNK_BYTES && bytes % CHUNK_BYTES < HEADER_BYTES)
  );
}
