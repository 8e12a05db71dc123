import { AUDIO_CODECS } from '../../codecs/table.js';
import { revisedTo } from '../../revisions.js';
import type { SourceAudio } from '../../source-info.js';
import type { AudioFacts } from './audio-head.js';
import { chooseDefault } from './audio-roles.js';
import type { KeyframeIndex } from './keyframe-index.js';

/** The revision that brought full downmixes, stereo pairs and LPCM anchors. */
const REVISION = 2;
/** Containers in which cameras and editors store each channel as a track, and name the tracks as they like. */
const STUDIO_FORMATS = ['mxf', 'mov'];

export function describeAudioTracks(
  audio: readonly AudioFacts[],
  { format, zeroTicks }: { format: string; zeroTicks: number },
  index: KeyframeIndex,
): SourceAudio[] {
  const tracks = audio.map((facts) => describeTrack(facts, zeroTicks, index));
  const [left, right] = tracks;
  if (left && right && isStereoPair(format, audio, left, right)) {
    const rightChannel = { stream: right.stream, frameGrid: right.frameGrid };
    const isDefault = left.isDefault || right.isDefault;
    tracks.splice(
      0,
      2,
      { ...left, isDefault, rightChannel, ...revisedTo(REVISION, left) },
      { ...right, isDefault: false },
    );
  }
  return chooseDefault(tracks);
}

function describeTrack(facts: AudioFacts, zeroTicks: number, index: KeyframeIndex): SourceAudio {
  const track = facts.describe(zeroTicks);
  const survey = index.audioSurveys?.get(facts.stream);
  const lpcmAnchors = survey?.lpcm?.anchors(zeroTicks, track.sourceRate, track.frameGrid.step);
  return {
    ...track,
    ...describeCopy(facts, track.sourceRate, index),
    ...((facts.hasSurround || survey?.hasSurround) && {
      hasFullDownmix: true,
      ...revisedTo(REVISION, track),
    }),
    ...(lpcmAnchors && { lpcmAnchors, frameGrid: { step: 1, phase: 0 }, ...revisedTo(REVISION, track) }),
  };
}

function describeCopy(
  { copyCodec: codec, stream }: AudioFacts,
  sourceRate: number,
  index: KeyframeIndex,
): Pick<SourceAudio, 'copy' | 'initBitsPerSecond'> {
  if (!codec) {
    return {};
  }
  const { frameSamples, copy } = AUDIO_CODECS[codec];
  const rateOf = (frameBytes: number) => Math.ceil((frameBytes * 8 * sourceRate) / frameSamples);
  const indexed = index.indexedFrameBytes?.get(stream);
  if (indexed !== undefined) {
    return { copy: { codec, peakBitsPerSecond: rateOf(indexed) } };
  }
  const seen = Math.max(
    index.sampledFrameBytes?.get(stream) ?? 0,
    index.audioSurveys?.get(stream)?.peakFrameBytes ?? 0,
  );
  const peakBitsPerSecond = Math.min(copy.maxBitsPerSecond, seen > 0 ? rateOf(seen) : Infinity);
  return { copy: { codec, peakBitsPerSecond }, initBitsPerSecond: copy.maxBitsPerSecond };
}

/** Mono tracks in two languages, or in a delivery codec, are alternatives unless they name their channels. */
function isStereoPair(
  format: string,
  [first, second]: readonly AudioFacts[],
  left: SourceAudio,
  right: SourceAudio,
): boolean {
  if (!first?.soleChannel || !second?.soleChannel || left.sourceRate !== right.sourceRate) {
    return false;
  }
  const areNamed =
    (first.soleChannel === 'left' && second.soleChannel === 'right') ||
    (/\b(left|l|lt)\b/i.test(left.label ?? '') && /\b(right|r|rt)\b/i.test(right.label ?? ''));
  const areAlike =
    left.sourceCodec.startsWith('pcm_') &&
    left.sourceCodec === right.sourceCodec &&
    left.language === right.language &&
    left.role === right.role &&
    (left.label === right.label || STUDIO_FORMATS.includes(format));
  return areNamed || areAlike;
}
