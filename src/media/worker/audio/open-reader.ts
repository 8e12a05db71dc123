import type { SourceBytes } from '../../index/bytes.js';
import type { AudioJob } from '../../job.js';
import { AUDIO_ENCODERS } from '../codecs.js';
import { Demuxer } from '../libav/demuxer.js';
import { AudioDecoder } from './audio-decoder.js';
import { AudioReader } from './audio-reader.js';
import type { Mix, Pcm } from './pcm.js';
import { rightChannelJob, StereoPairReader } from './stereo-pair-reader.js';

export type DecodingReader = AudioReader<Pcm> | StereoPairReader;

export function openDecodingReader(job: AudioJob, bytes: SourceBytes): DecodingReader {
  if (!job.track.rightChannel) {
    return openStream(job, bytes, job.track.hasFullDownmix || job.track.channels > 2 ? 'full' : 'scaled');
  }
  const left = openStream(job, bytes, 'left');
  try {
    return new StereoPairReader(left, openStream(rightChannelJob(job), bytes, 'right'));
  } catch (error) {
    left.close();
    throw error;
  }
}

function openStream(job: AudioJob, bytes: SourceBytes, mix: Mix): AudioReader<Pcm> {
  const { stream, sourceRate, codedRate = sourceRate, skipsToTicks = 0 } = job.track;
  const demuxer = new Demuxer(bytes, job.container, stream);
  try {
    const parameters = demuxer.readsInParts ? undefined : demuxer.stream(stream).codecpar;
    const layout = AUDIO_ENCODERS[job.track.codec].layoutFor(job.track);
    const decoder = new AudioDecoder(parameters, codedRate, mix, layout);
    decoder.startTicks = skipsToTicks;
    return new AudioReader(job, demuxer, decoder);
  } catch (error) {
    demuxer.close();
    throw error;
  }
}
