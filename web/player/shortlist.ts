import { channelsOf, isH264, type Variant, variantsIn } from './variants.js';

/** Which variants the player is given: the copy, one encoded ladder and one audio group. */

export interface Abilities {
  /** A variant that is only `supported` would drop frames. */
  video(variant: Variant): 'smooth' | 'supported' | 'unsupported';
  hasAudioCodec(codec: string): boolean;
  /** Asked only of a title with surround, since it opens the audio device. */
  outputChannels(): number;
}

/** What is given up after a decode error, in this order unless the error names the audio. */
const FALLBACKS = ['copy', 'ladder', 'surround'] as const;
export type Fallback = (typeof FALLBACKS)[number];

const SURROUND_CHANNELS = 6;

/** Empty if the browser decodes none of them. */
export function shortlist(playlist: string, abilities: Abilities, givenUp: ReadonlySet<Fallback>): Variant[] {
  const decodable = variantsIn(playlist).filter(
    (variant) =>
      abilities.video(variant) !== 'unsupported' && variant.audioCodecs.every(abilities.hasAudioCodec),
  );
  const variants = withOneAudioGroup(decodable, playlist, abilities, givenUp);
  const encoded = variants.filter(({ isCopy }) => !isCopy);
  const [h264, others] = [encoded.filter(isH264), encoded.filter((variant) => !isH264(variant))];
  // A second ladder is there because the operator wants its smaller segments used.
  const prefersOthers =
    others.length > 0 &&
    !givenUp.has('ladder') &&
    others.every((variant) => abilities.video(variant) === 'smooth' && variant.speed === undefined);
  const ladder = prefersOthers || h264.length === 0 ? others : h264;
  const hasCopy = !givenUp.has('copy') || ladder.length === 0;
  return variants.filter((variant) => (variant.isCopy ? hasCopy : ladder.includes(variant)));
}

function withOneAudioGroup(
  variants: Variant[],
  playlist: string,
  abilities: Abilities,
  givenUp: ReadonlySet<Fallback>,
): Variant[] {
  const surround = variants.filter((variant) => channelsOf(variant, playlist) > 2);
  const wantsSurround =
    surround.length > 0 && !givenUp.has('surround') && abilities.outputChannels() >= SURROUND_CHANNELS;
  // Dolby's codecs are only ever copied.
  const copied = surround.find(({ audioCodecs }) => audioCodecs.some((codec) => !codec.startsWith('mp4a')));
  const chosen = wantsSurround ? (copied ?? surround[0]) : variants[0];
  // A mirror has the same groups under other ids.
  const kindOf = (variant: Variant) => `${variant.audioCodecs} ${channelsOf(variant, playlist)}`;
  return variants.filter((variant) => chosen && kindOf(variant) === kindOf(chosen));
}

/**
 * What to give up after a decode error. Unset if that would change nothing.
 * @param loaded The variants that the decoder has been given.
 */
export function fallbackFrom(
  loaded: readonly Variant[],
  isAudioError: boolean,
  playlist: string,
  abilities: Abilities,
  givenUp: ReadonlySet<Fallback>,
): Fallback | undefined {
  const isAlike = (one: Variant, other: Variant) =>
    one.isCopy === other.isCopy &&
    one.videoCodec === other.videoCodec &&
    one.bitsPerSecond === other.bitsPerSecond;
  const candidates: readonly Fallback[] = isAudioError ? ['surround'] : FALLBACKS;
  return candidates.find((fallback) => {
    const left = shortlist(playlist, abilities, new Set([...givenUp, fallback]));
    return !givenUp.has(fallback) && loaded.some((variant) => !left.some((each) => isAlike(each, variant)));
  });
}
