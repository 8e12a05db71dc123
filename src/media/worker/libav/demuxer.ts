import {
  AVCOL_RANGE_JPEG,
  AVDISCARD_ALL,
  AVDISCARD_DEFAULT,
  AVERROR_EOF,
  AVSEEK_FLAG_BACKWARD,
  AVSEEK_FLAG_BYTE,
} from 'node-av/constants';
import type { Stream } from 'node-av/lib';
import { Problem } from '../../../problem.js';
import type { SourceBytes } from '../../index/bytes.js';
import { fromCluster, readCodecIds } from '../../index/matroska.js';
import { withoutBoxes } from '../../index/mp4.js';
import { sliceStream } from '../../index/ts-packets.js';
import { checkFrameSize } from '../../limits.js';
import type { ColourSignal, Container, RecordingPart, SeekPoint, TrackBox } from '../../source-info.js';
import { TICKS_PER_SECOND } from '../../ticks.js';
import { type FormatTraits, shortName, traitsOf } from './formats.js';
import { Input } from './input.js';
import { knownTime, newPacket } from './libav.js';
import { chooseMainVideo } from './main-video.js';
import { describePacket, type SelectedStream, type SourcePacket } from './source-packet.js';

export type { SourcePacket };

/** A demuxer that fails this often in a row has nothing more to give. */
const MAX_READ_ERRORS = 100;

function statedColour({ codecpar }: Stream): ColourSignal {
  const { colorPrimaries: primaries, colorTrc: transfer, colorSpace: matrix, colorRange } = codecpar;
  return { primaries, transfer, matrix, isFullRange: colorRange === AVCOL_RANGE_JPEG };
}

/** The packets of chosen streams of a source. Without a container, as in a probe, times are the source's own. */
export class Demuxer {
  readonly format: string;
  readonly traits: FormatTraits;
  /** In a probe, by stream: what the container itself states, before libav puts a decoder's view in its place. */
  containerColours: ColourSignal[] = [];
  readonly #bytes: SourceBytes;
  readonly #container: Container | undefined;
  readonly #sole: TrackBox | undefined;
  readonly #packet = newPacket();
  /** Each is opened as a file of its own, because libav settles a stream's PID and codec once. */
  readonly #parts: RecordingPart[] | undefined;
  #part = 0;
  #input: Input;
  #wanted: readonly number[] = [];
  /** How many streams libav had when they were selected. It adds those that start late. */
  #streamCount = 0;
  /** By libav's own index. */
  #selected = new Map<number, SelectedStream>();
  #atStart = true;

  /** @param soleStream The one stream that is wanted, if the container lets the others be left unread. */
  constructor(bytes: SourceBytes, container?: Container, soleStream?: number) {
    // libav holds 40 bytes for every sample of every track of an MP4, wanted or not.
    this.#sole = container?.trackBoxes?.find((box) => box.stream === soleStream);
    const others = container?.trackBoxes?.filter((box) => this.#sole && box !== this.#sole) ?? [];
    this.#bytes = withoutBoxes(
      bytes,
      others.map((box) => box.byte),
    );
    this.#container = container;
    const recording = container?.recording;
    this.#parts = recording?.streams.some((stream) => stream === soleStream) ? recording.parts : undefined;
    this.#input = this.#open(this.#bytesOf(0));
    this.format = shortName(this.#input.context.iformat?.name);
    this.traits = traitsOf(this.format) ?? { index: 'none' };
  }

  get streams(): Stream[] {
    return this.#input.context.streams ?? [];
  }

  get readsInParts(): boolean {
    return this.#parts !== undefined;
  }

  /** Where the header says the source ends. Only a hint of where to look. */
  get claimedEndTicks(): number {
    const { startTime, duration } = this.#input.context;
    return (((knownTime(startTime) ?? 0) + (knownTime(duration) ?? 0)) * TICKS_PER_SECOND) / 1e6;
  }

  /** Matroska's own names for the codecs of its subtitle tracks, in order. libav does not know them all. */
  subtitleCodecIds(): string[] {
    return this.traits.index === 'matroska' ? readCodecIds(this.#bytes, 'subtitle') : [];
  }

  /** Streams keep the numbers that the probe gave them, even when libav is shown only one. */
  stream(index: number): Stream {
    const stream = this.#find(index);
    if (!stream) {
      throw new Problem('damaged', `The file no longer has a stream ${index}.`);
    }
    return stream;
  }

  select(indexes: readonly number[]): void {
    const present = indexes.filter((index) => !this.#parts || this.#find(index));
    this.#wanted = indexes;
    this.#streamCount = this.streams.length;
    this.#selected = new Map(present.map((stream) => [this.stream(stream).index, this.#selection(stream)]));
    for (const stream of this.streams) {
      stream.discard = this.#selected.has(stream.index) ? AVDISCARD_DEFAULT : AVDISCARD_ALL;
    }
  }

  read(): SourcePacket | undefined {
    this.#atStart = false;
    for (let errors = 0; errors < MAX_READ_ERRORS; ) {
      this.#packet.unref();
      const code = this.#input.checked(this.#input.context.readFrameSync(this.#packet));
      if (code === AVERROR_EOF) {
        if (!this.#parts?.[this.#part + 1]) {
          break;
        }
        this.#enter(this.#part + 1);
        continue;
      }
      if (this.#parts && code >= 0 && this.#packet.streamIndex >= this.#streamCount) {
        this.select(this.#wanted);
      }
      errors = code < 0 ? errors + 1 : 0;
      const selected = code < 0 ? undefined : this.#selected.get(this.#packet.streamIndex);
      if (!selected || this.#packet.size === 0) {
        continue;
      }
      const position = Number(this.#packet.pos);
      selected.byte = position >= 0 ? this.#partByte + position : selected.byte;
      const read = describePacket(this.#packet, selected);
      // In an MP4, a corrupt packet is one that the end of a cut-off file runs through.
      if (!(read.isCorrupt && this.traits.index === 'mp4')) {
        return read;
      }
    }
    return undefined;
  }

  /** Goes to a keyframe of the stream at or, mostly, before the point. Returns whether it could. */
  seek(stream: number, point: SeekPoint): boolean {
    this.#atStart = false;
    if (this.#parts) {
      const part = this.#parts.findLastIndex(({ fromByte }) => fromByte <= (point.byte ?? -1));
      if (part < 0) {
        return false;
      }
      if (part !== this.#part) {
        this.#enter(part);
      }
    }
    const { context } = this.#input;
    if (point.byte !== undefined && this.traits.index === 'matroska') {
      this.#reopen(fromCluster(this.#bytes, point.byte));
      return true;
    }
    if (point.byte !== undefined) {
      for (const selected of this.#selected.values()) {
        selected.byte = point.byte;
      }
      const byte = BigInt(point.byte - this.#partByte);
      return this.#input.checked(context.seekFrameSync(-1, byte, AVSEEK_FLAG_BYTE)) >= 0;
    }
    // Half a tick more, so that a time that was rounded down still finds its own keyframe.
    const sourceTicks = point.ticks + (this.#container?.zeroTicks ?? 0) + 0.5;
    const units = BigInt(Math.floor(sourceTicks / this.#ticksPerUnit(stream)));
    return (
      this.#input.checked(context.seekFrameSync(this.stream(stream).index, units, AVSEEK_FLAG_BACKWARD)) >= 0
    );
  }

  expect(sizeBytes: number): void {
    this.#input.expect(sizeBytes);
  }

  rewind(): void {
    const [first] = this.#selected.values();
    const beforeAnything = { ticks: -(2 ** 40) };
    // An MP4 is expensive to open again and exact to seek. With the others it is the reverse.
    if (!this.#atStart && !(this.traits.index === 'mp4' && this.seek(first?.stream ?? 0, beforeAnything))) {
      this.#enter(0);
      this.#atStart = true;
    }
  }

  close(): void {
    this.#packet.free();
    this.#input.close();
  }

  get #partByte(): number {
    return this.#parts?.[this.#part]?.fromByte ?? 0;
  }

  #find(index: number): Stream | undefined {
    const named = this.#parts?.[this.#part]?.streams.find(({ stream }) => stream === index) ?? this.#sole;
    return this.#parts || this.#sole ? this.streams.find(({ id }) => id === named?.id) : this.streams[index];
  }

  #bytesOf(part: number): SourceBytes {
    const range = this.#parts?.[part];
    return range ? sliceStream(this.#bytes, range.fromByte, range.toByte) : this.#bytes;
  }

  #enter(part: number): void {
    this.#reopen(this.#bytesOf(part), part);
  }

  #reopen(bytes: SourceBytes, part = 0): void {
    const fresh = this.#open(bytes);
    this.#input.close();
    this.#input = fresh;
    this.#part = part;
    this.select(this.#wanted);
  }

  #open(bytes: SourceBytes): Input {
    const input = new Input(bytes, this.#container?.format);
    try {
      if (!this.#container) {
        // Before libav decodes anything.
        const video = chooseMainVideo(input.context.streams ?? [])?.codecpar;
        checkFrameSize(video?.width ?? 0, video?.height ?? 0);
        this.containerColours = (input.context.streams ?? []).map(statedColour);
      }
      if (!(this.#container && traitsOf(this.#container.format)?.selfDescribing)) {
        input.checked(input.context.findStreamInfoSync(null));
      }
      return input;
    } catch (error) {
      input.close();
      throw error;
    }
  }

  #selection(stream: number): SelectedStream {
    return {
      stream,
      parameters: this.stream(stream).codecpar,
      part: this.#part,
      byte: this.#partByte,
      ticksPerUnit: this.#ticksPerUnit(stream),
      shifts: this.#container?.clockShifts.filter((shift) => shift.stream === stream) ?? [],
      zeroTicks: this.#container?.zeroTicks ?? 0,
      mayBeGarbled: this.traits.discontinuous === true,
    };
  }

  #ticksPerUnit(stream: number): number {
    const { num, den } = this.stream(stream).timeBase;
    return (num * TICKS_PER_SECOND) / den;
  }
}
