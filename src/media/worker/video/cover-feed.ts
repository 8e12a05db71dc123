import type { CodecContext, Packet } from 'node-av/lib';
import type { SourceBytes } from '../../index/bytes.js';
import type { Container } from '../../source-info.js';
import { Demuxer } from '../libav/demuxer.js';
import { openDecoder } from '../libav/libav.js';
import type { VideoFeed, VideoPacket } from './video-feed.js';

/** Cover art as a video of one frame, at time 0. */
export class CoverFeed implements VideoFeed {
  readonly maySkipNonReference = false;
  readonly #demuxer: Demuxer;
  readonly #stream: number;
  #picture: Packet | undefined;
  #isAtEnd = false;

  constructor(bytes: SourceBytes, container: Container, stream: number) {
    this.#demuxer = new Demuxer(bytes, container);
    this.#demuxer.select([stream]);
    this.#stream = stream;
  }

  openDecoder(): CodecContext {
    return openDecoder(this.#demuxer.stream(this.#stream).codecpar, 1);
  }

  seek(): boolean {
    this.#isAtEnd = false;
    return true;
  }

  read(): VideoPacket | undefined {
    // libav gives attached pictures before any other packet. node-av's `Stream.attachedPic` crashes the process.
    this.#picture ??= this.#demuxer.read()?.packet;
    if (!this.#picture || this.#isAtEnd) {
      return undefined;
    }
    this.#isAtEnd = true;
    this.#picture.pts = 0n;
    this.#picture.dts = 0n;
    return { packet: this.#picture, ticks: 0, isKey: true };
  }

  close(): void {
    this.#demuxer.close();
  }
}
