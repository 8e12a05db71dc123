import { AV_BUFFERSRC_FLAG_KEEP_REF } from 'node-av/constants';
import {
  avChannelLayoutDescribe,
  Filter,
  type FilterContext,
  FilterGraph,
  FilterInOut,
  type Frame,
} from 'node-av/lib';
import { Problem } from '../../../problem.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { check, hasNoMore, newFrame } from './libav.js';

/** The source filter that takes frames like this one. */
export function sourceFor(frame: Frame): string {
  if (frame.width > 0) {
    const { num, den } = frame.sampleAspectRatio;
    const shape = `video_size=${frame.width}x${frame.height}:pixel_aspect=${num}/${den || 1}`;
    const colour = `pix_fmt=${frame.format}:colorspace=${frame.colorSpace}:range=${frame.colorRange}`;
    return `${shape}:${colour}:time_base=1/${TICKS_PER_SECOND}`;
  }
  const { mask, nbChannels } = frame.channelLayout;
  const layout = mask > 0n ? avChannelLayoutDescribe(frame.channelLayout) : `${nbChannels}C`;
  return `sample_rate=${frame.sampleRate}:sample_fmt=${frame.format}:channel_layout=${layout}`;
}

interface Graph {
  graph: FilterGraph;
  source: FilterContext;
  sink: FilterContext;
  input: string;
}

/** A chain of libav filters that is built anew whenever the frames change size or format. */
export class FrameFilter {
  readonly #chainFor: (frame: Frame) => string[];
  readonly #threads: number;
  #built: Graph | undefined;

  constructor(chainFor: (frame: Frame) => string[], threads = 1) {
    this.#chainFor = chainFor;
    this.#threads = threads;
  }

  /** The frame stays the caller's, and so are those returned. */
  push(frame: Frame): Frame[] {
    const input = sourceFor(frame);
    const held = input === this.#built?.input ? [] : this.drain();
    this.#built ??= this.#build(frame, input);
    check(this.#built.source.buffersrcAddFrameSync(frame, AV_BUFFERSRC_FLAG_KEEP_REF), 'filter a frame');
    return [...held, ...pull(this.#built.sink)];
  }

  /** Returns what the filters still hold. The next frame starts them afresh. */
  drain(): Frame[] {
    this.#built?.source.buffersrcAddFrameSync(null);
    const held = this.#built ? pull(this.#built.sink) : [];
    this.close();
    return held;
  }

  close(): void {
    this.#built?.graph.free();
    this.#built = undefined;
  }

  #build(frame: Frame, input: string): Graph {
    const prefix = frame.width > 0 ? '' : 'a';
    const graph = new FilterGraph();
    graph.alloc();
    try {
      graph.nbThreads = this.#threads;
      const source = addFilter(graph, `${prefix}buffer`, input);
      const sink = addFilter(graph, `${prefix}buffersink`, null);
      const outputs = FilterInOut.createList([{ name: 'in', filterCtx: source, padIdx: 0 }]);
      const inputs = FilterInOut.createList([{ name: 'out', filterCtx: sink, padIdx: 0 }]);
      check(graph.parsePtr(this.#chainFor(frame).join(','), inputs, outputs), 'set up its filters');
      check(graph.configSync(), 'convert its frames');
      return { graph, source, sink, input };
    } catch (error) {
      graph.free();
      throw error;
    }
  }
}

export function addFilter(graph: FilterGraph, name: string, options: string | null): FilterContext {
  const filter = Filter.getByName(name);
  const context = filter && graph.createFilter(filter, name, options);
  if (!context) {
    throw new Problem('damaged', 'The file decodes to frames in a form that cannot be converted.');
  }
  return context;
}

export function pull(sink: FilterContext): Frame[] {
  const frames: Frame[] = [];
  for (;;) {
    const frame = newFrame();
    const code = sink.buffersinkGetFrameSync(frame);
    if (code < 0) {
      frame.free();
      check(hasNoMore(code) ? 0 : code, 'filter a frame');
      return frames;
    }
    frames.push(frame);
  }
}
