import {
  AV_CODEC_FLAG_GLOBAL_HEADER,
  AV_LOG_ERROR,
  AV_PICTURE_TYPE_NONE,
  AV_PIX_FMT_YUV420P,
  FF_ENCODER_LIBX264,
} from 'node-av/constants';
import {
  Codec,
  type CodecContext,
  Dictionary,
  type FilterContext,
  FilterGraph,
  FormatContext,
  Log,
} from 'node-av/lib';
import type { DemoClip } from '../demo.js';
import { openAacEncoder } from './audio/aac-encoder.js';
import { check, newFrame, newPacket, openCodec } from './libav/libav.js';

/** A process that writes one demo clip and exits: `demo-clip.js FILE CLIP_AS_JSON`. */

const [file = '', description = ''] = process.argv.slice(2);
const clip: DemoClip = JSON.parse(description);
const output = new FormatContext();
const frame = newFrame();
const packet = newPacket();

interface Track {
  graph: FilterGraph;
  sink: FilterContext;
  encoder: CodecContext;
  index: number;
  seconds: number;
}

function addTrack(chain: string, openEncoder: (sink: FilterContext) => CodecContext, tags = {}): Track {
  const graph = new FilterGraph();
  graph.alloc();
  check(graph.parse2(chain), 'parse a demo filter');
  check(graph.configSync(), 'set up a demo filter');
  const sink = graph.filters?.find((filter) => filter.name?.includes('buffersink'));
  if (!sink) {
    throw new Error('A demo filter has no sink');
  }
  const encoder = openEncoder(sink);
  const stream = output.newStream(null);
  stream.codecpar.fromContext(encoder);
  stream.timeBase = encoder.timeBase;
  stream.metadata = Dictionary.fromObject(tags);
  return { graph, sink, encoder, index: stream.index, seconds: 0 };
}

function openVideoEncoder(sink: FilterContext): CodecContext {
  const configure = (context: CodecContext) => {
    context.width = sink.buffersinkGetWidth();
    context.height = sink.buffersinkGetHeight();
    context.pixelFormat = AV_PIX_FMT_YUV420P;
    context.timeBase = sink.buffersinkGetTimeBase();
    context.framerate = sink.buffersinkGetFrameRate();
    context.gopSize = 50;
    context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
  };
  return openCodec(Codec.findEncoderByName(FF_ENCODER_LIBX264), configure, { preset: 'superfast', crf: 28 });
}

/** Encodes the track's next frame, or drains its encoder after the last. */
function advance(track: Track): void {
  const { encoder, index } = track;
  frame.unref();
  const ended = track.sink.buffersinkGetFrameSync(frame) < 0;
  track.seconds = ended ? Infinity : (Number(frame.pts) * encoder.timeBase.num) / encoder.timeBase.den;
  frame.pictType = AV_PICTURE_TYPE_NONE;
  check(encoder.sendFrameSync(ended ? null : frame), 'encode a demo clip');
  while (encoder.receivePacketSync(packet) >= 0) {
    packet.streamIndex = index;
    packet.duration ||= 1n;
    packet.rescaleTs(encoder.timeBase, output.streams[index]?.timeBase ?? encoder.timeBase);
    check(output.interleavedWriteFrameSync(packet), 'write a demo clip');
  }
}

Log.setLevel(AV_LOG_ERROR);
check(output.allocOutputContext2(null, clip.format, `file:${file}`), 'create a demo clip');
const tracks = [
  addTrack(`${clip.videoSource}:d=${clip.seconds},format=yuv420p,buffersink`, openVideoEncoder),
  ...clip.audioTracks.map(({ source, language, label }) =>
    addTrack(
      `${source}:d=${clip.seconds},aformat=sample_fmts=s16:channel_layouts=stereo,asetnsamples=1024,abuffersink`,
      (sink) => openAacEncoder(sink.buffersinkGetSampleRate()),
      { language, title: label },
    ),
  ),
];
check(output.openOutputSync(), 'create a demo clip');
check(output.writeHeaderSync(null), 'write a demo clip');
for (
  let [track] = tracks;
  track && track.seconds < Infinity;
  [track] = tracks.toSorted((a, b) => a.seconds - b.seconds)
) {
  advance(track);
}
check(output.writeTrailerSync(), 'write a demo clip');
output.closeOutputSync();
