import { COPY_OBSTACLES, type CopyObstacle } from '../copy-obstacles.js';
import { codecString, frameRateOf, lengthTicksOf, videoRangeOf } from '../renditions.js';
import { chooseRungs, isRotated, isWithinHeight, type RungChoice } from '../rung-choice.js';
import type { TrackLabels, VideoTrack } from '../source-info.js';
import { SOURCE_WARNINGS } from '../source-warnings.js';
import { TICKS_PER_SECOND, toSeconds } from '../ticks.js';
import type { AudioTrack, Rung, TextLabels, Title } from '../title.js';
import { chooseAudio, listedSubtitles } from '../track-choice.js';
import { declaredBandwidth } from './bandwidth.js';
import { chaptersOf } from './chapters.js';

/** `info.json`: what a title is, and what is on offer. docs/reference/urls.md lists its fields. */
export function titleInfo(title: Title, choice: RungChoice, sidecars: readonly TextLabels[]): string {
  const { video, audio, warnings = [] } = title.probe.source;
  const offered = chooseRungs(title, choice);
  const playing = chooseAudio(title, choice);
  const shown = listedSubtitles(title, sidecars, choice).find(({ isDefault }) => isDefault);
  const heard = title.audio.map((track) => ({ ...track, isDefault: track.stream === playing?.stream }));
  return JSON.stringify({
    durationSeconds: rounded(toSeconds(lengthTicksOf(title))),
    sizeBytes: title.container.sizeBytes,
    container: title.container.format,
    warnings: warnings.map((reason) => ({ reason, detail: SOURCE_WARNINGS[reason] })),
    video: video ? describeVideo(video, obstacleOf(title, offered, choice)) : null,
    audio: audio.map((track) => ({
      codec: track.sourceCodec,
      sampleRate: track.sourceRate,
      ...labelsOf({ ...track, isDefault: track.stream === playing?.stream }),
    })),
    subtitles: [...title.text, ...sidecars].map((track) => ({
      id: track.id,
      ...labelsOf({ ...track, isDefault: track.id === shown?.id }),
      forced: track.isForced,
    })),
    chapters: chaptersOf(title).map(({ startTicks, endTicks, name }) => ({
      startSeconds: rounded(toSeconds(startTicks)),
      endSeconds: rounded(toSeconds(endTicks)),
      title: name ?? null,
    })),
    renditions: [...offered, ...(playing ? heard : [])].map((rendition) =>
      describeRendition(title, rendition),
    ),
  });
}

function describeVideo(video: VideoTrack, reason: CopyObstacle | undefined) {
  return {
    codec: video.codec,
    ...video.displayed,
    frameRate: rounded(TICKS_PER_SECOND / video.frameTicks),
    hdr: video.hdr,
    copied: !reason,
    notCopied: reason ? { reason, detail: COPY_OBSTACLES[reason] } : null,
  };
}

function obstacleOf(
  { rungs, probe }: Title,
  offered: readonly Rung[],
  { rotate, maxHeight }: RungChoice,
): CopyObstacle | undefined {
  const copy = rungs.find(({ kind }) => kind === 'remux');
  if (!copy) {
    return probe.source.copyObstacle ?? 'unchecked';
  }
  if (offered.includes(copy)) {
    return undefined;
  }
  if (!isWithinHeight(copy, maxHeight)) {
    return 'max-height-option';
  }
  return isRotated(copy) && rotate !== 'player' ? 'rotation' : 'codecs-option';
}

function describeRendition(title: Title, rendition: Rung | AudioTrack) {
  const { id, codec } = rendition;
  const { peak, average } = declaredBandwidth(title, rendition);
  const common = { id, codec, codecs: codecString(rendition), bandwidth: peak, averageBandwidth: average };
  if (rendition.kind === 'audio') {
    const { copied, channels, sampleRate } = rendition;
    return { type: 'audio', ...common, copied, channels, sampleRate, ...labelsOf(rendition) };
  }
  const { kind, width, height } = rendition;
  return {
    type: 'video',
    ...common,
    copied: kind === 'remux',
    width,
    height,
    frameRate: rounded(frameRateOf(title, rendition)),
    videoRange: videoRangeOf(rendition),
    rotation: (rendition.kind === 'remux' && rendition.picture?.rotation) || 0,
  };
}

function labelsOf({ language, label, role, isDefault }: TrackLabels) {
  return { language: language ?? null, label: label ?? null, role: role ?? null, default: isDefault };
}

function rounded(value: number): number {
  return Number(value.toFixed(3));
}
