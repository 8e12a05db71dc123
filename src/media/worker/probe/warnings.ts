import { AVMEDIA_TYPE_AUDIO, AVMEDIA_TYPE_SUBTITLE, type AVMediaType } from 'node-av/constants';
import type { SourceBytes } from '../../index/bytes.js';
import { isMatroskaCutOff } from '../../index/matroska.js';
import { isMp4CutOff } from '../../index/mp4.js';
import type { SourceWarning } from '../../source-warnings.js';
import type { Demuxer } from '../libav/demuxer.js';
import type { Head } from './head.js';

/** Undefined if there are none. */
export function findWarnings(demuxer: Demuxer, head: Head, bytes: SourceBytes): SourceWarning[] | undefined {
  const { streams, traits } = demuxer;
  const isLeftOut = (type: AVMediaType, kept: readonly unknown[]) => {
    const count = streams.filter(({ codecpar }) => codecpar.codecType === type).length;
    // A recording also names the streams of other programmes, and one track may go on in several.
    return kept.length < (traits.discontinuous ? Math.min(count, 1) : count);
  };
  const warnings: SourceWarning[] = [];
  if (
    (traits.index === 'mp4' && isMp4CutOff(bytes)) ||
    (traits.index === 'matroska' && isMatroskaCutOff(bytes))
  ) {
    warnings.push('cut-off');
  }
  if (isLeftOut(AVMEDIA_TYPE_AUDIO, head.audio)) {
    warnings.push('audio-left-out');
  }
  if (isLeftOut(AVMEDIA_TYPE_SUBTITLE, head.text)) {
    warnings.push('subtitles-left-out');
  }
  return warnings.length > 0 ? warnings : undefined;
}
