import { gcd } from '../../audio-frame-grid.js';
import { hasEncodedRendition } from '../../audio-renditions.js';
import { AUDIO_CODECS, type CopyableAudio } from '../../codecs/table.js';
import { BOX_BYTES } from '../../index/audio-rate.js';
import { revisedTo } from '../../revisions.js';
import type { AudioCopy, SourceAudio } from '../../source-info.js';
import type { AudioFacts } from './audio-head.js';
import { chooseDefault } from './audio-roles.js';
import type { KeyframeIndex } from './keyframe-index.js';

/** The revision that brought full downmixes, stereo pairs and LPCM anchors. */
const REVISION = 2;
/** The revision since which a long initial skip takes nothing from a segment. */
const SKIP_REVISION = 4;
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
    const rightChannel = {
      stream: right.stream,
      frameGrid: right.frameGrid,
      skipsToTicks: right.skipsToTicks,
    };
    const isDefault = left.isDefault || right.isDefault;
    tracks.splice(
      0,
      2,
      { ...left, isDefault, rightChannel, extraCopy: undefined, ...revisedTo(REVISION, left) },
      { ...right, isDefault: false },
    );
  }
  return chooseDefault(tracks.map(reviseForSkip));
}

/** A track that is only ever copied is not revised, so that nodes of earlier releases are still given its title. */
function reviseForSkip(track: SourceAudio): SourceAudio {
  const hasLongSkip = (track.skipsToTicks ?? track.rightChannel?.skipsToTicks) !== undefined;
  return hasLongSkip && hasEncodedRendition(track) ? { ...track, encodedRevision: SKIP_REVISION } : track;
}

function describeTrack(facts: AudioFacts, zeroTicks: number, index: KeyframeIndex): SourceAudio {
  const track = facts.describe(zeroTicks);
  const survey = index.audioSurveys?.get(facts.stream);
  const lpcmAnchors = survey?.lpcm?.anchors(zeroTicks, track.sourceRate, track.frameGrid.step);
  return {
    ...track,
    ...describeStereoCopy(facts, track.sourceRate, index),
    ...describeExtraCopy(facts, track, zeroTicks, index),
    ...((facts.hasSurround || survey?.hasSurround) && {
      isSurround: true,
      hasFullDownmix: true,
      ...revisedTo(REVISION, track),
    }),
    ...(lpcmAnchors && { lpcmAnchors, frameGrid: { step: 1, phase: 0 }, ...revisedTo(REVISION, track) }),
  };
}

function describeStereoCopy(
  { copyCodec: codec, stream }: AudioFacts,
  sampleRate: number,
  index: KeyframeIndex,
): Pick<SourceAudio, 'copy' | 'initBitsPerSecond'> {
  if (!codec) {
    return {};
  }
  const format = { codec, sampleRate, channels: 2 };
  const { peakBitsPerSecond, ...init } = measureRate(format, AUDIO_CODECS[codec].frameSamples, stream, index);
  return { copy: { codec, peakBitsPerSecond }, ...init };
}

function describeExtraCopy(
  { extraCopy, stream }: AudioFacts,
  { frameGrid, sourceRate, partGrids }: SourceAudio,
  zeroTicks: number,
  index: KeyframeIndex,
): Pick<SourceAudio, 'extraCopy'> {
  // A recording often begins in the stereo of what was on before.
  const met = partGrids ? undefined : index.audioSurveys?.get(stream)?.surroundCopy;
  const later = met?.sampleRate === sourceRate ? met : undefined;
  if (!extraCopy) {
    // Stereo in ADTS is not copied, but its frames lie on the same grid.
    const fits = later && !later.dolby && frameGrid.step === AUDIO_CODECS[later.codec].frameSamples;
    return fits
      ? { extraCopy: { ...later, ...measureRate(later, frameGrid.step, stream, index), frameGrid } }
      : {};
  }
  const { packetSamples, phaseAt, ...atStart } = extraCopy;
  const format = later?.codec === atStart.codec && later.channels > atStart.channels ? later : atStart;
  // The step suits decoded frames too, which may be shorter, for the segments that have to be encoded.
  const step = gcd(frameGrid.step, AUDIO_CODECS[format.codec].frameSamples);
  const rate = measureRate(format, packetSamples, stream, index);
  return { extraCopy: { ...format, ...rate, frameGrid: { step, phase: phaseAt(zeroTicks) } } };
}

function measureRate(
  { codec, sampleRate, channels, dolby }: CopyableAudio,
  packetSamples: number,
  stream: number,
  index: KeyframeIndex,
): Pick<AudioCopy, 'peakBitsPerSecond' | 'initBitsPerSecond'> {
  const { frameSamples, copy } = AUDIO_CODECS[codec];
  const rateOf = (sizeBytes: number, samples: number) => Math.ceil((sizeBytes * 8 * sampleRate) / samples);
  const indexed = index.indexedFrameBytes?.get(stream);
  if (indexed !== undefined) {
    return { peakBitsPerSecond: rateOf(indexed, frameSamples) };
  }
  const seenBytes = Math.max(
    index.sampledFrameBytes?.get(stream) ?? 0,
    index.audioSurveys?.get(stream)?.peakFrameBytes ?? 0,
  );
  const stated = dolby ? 1000 * dolby.kilobits + rateOf(BOX_BYTES, frameSamples) : 0;
  const known = Math.max(stated, rateOf(seenBytes, packetSamples));
  const most = copy.maxBitsPerSecond(channels);
  return { peakBitsPerSecond: Math.min(most, known || Infinity), initBitsPerSecond: most };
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
