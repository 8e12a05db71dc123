import { AUDIO_CODECS } from './codecs/table.js';
import type { AudioTrack, FrameGrid, Rung, Title } from './title.js';

/** A title as it is kept in the cache and sent to peers: format 1. Released nodes read these spellings. */
type StoredTitle = Omit<Title, 'rungs' | 'audio'> & { rungs: StoredRung[]; audio: StoredAudio[] };
type Respelled<Each> = Each extends Rung ? Omit<Each, 'codec' | 'config'> & { avcConfig: string } : never;
type StoredRung = Respelled<Rung>;
type StoredAudio = Omit<AudioTrack, 'codec' | 'channels' | 'sourceCodec' | 'frameGrid'> & {
  codec: string;
  lattice: FrameGrid;
};

export function serializeTitle(title: Title): Buffer {
  const stored: StoredTitle = {
    ...title,
    rungs: title.rungs.map(({ codec: _codec, config, ...rung }) => ({ ...rung, avcConfig: config })),
    audio: title.audio.map(({ codec: _codec, channels: _channels, sourceCodec, frameGrid, ...track }) => ({
      ...track,
      codec: sourceCodec,
      lattice: frameGrid,
    })),
  };
  return Buffer.from(JSON.stringify(stored));
}

export function parseTitle(body: Buffer): Title {
  const stored: StoredTitle = JSON.parse(body.toString());
  return {
    ...stored,
    rungs: stored.rungs.map(({ avcConfig, ...rung }) => ({ ...rung, codec: 'h264', config: avcConfig })),
    audio: stored.audio.map(({ codec, lattice, ...track }) => ({
      ...track,
      codec: 'aac',
      channels: AUDIO_CODECS.aac.channels,
      sourceCodec: codec,
      frameGrid: lattice,
    })),
  };
}
