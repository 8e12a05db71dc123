import { expect, test } from 'vitest';
import { TICKS_PER_SECOND } from '../ticks.js';
import { masterPlaylist } from './hls.js';
import { mediaPlaylist } from './hls-media.js';

const ticks = (...seconds) => seconds.map((each) => each * TICKS_PER_SECOND);
const audioTrack = (id, language, isDefault) => ({
  kind: 'audio',
  codec: 'aac',
  channels: 2,
  id,
  language,
  isDefault,
  sampleRate: 48_000,
  peakBitsPerSecond: 128_000,
});
const title = {
  probe: { source: {} },
  boundaryTicks: ticks(0, 2, 4, 6, 8, 10),
  rungs: [],
  audio: [audioTrack('a0', 'en', false)],
  text: [],
};

test('video and audio all state the target duration of the longest segment', () => {
  const rungs = [{ kind: 'remux', boundaryTicks: ticks(0, 10) }, { kind: 'encoded' }];
  const targets = [...rungs, ...title.audio].map(
    (each) => mediaPlaylist({ ...title, rungs }, each).match(/DURATION:(\d+)/)[1],
  );
  expect(targets).toEqual(['10', '10', '10']);
});

test('a player may choose one track of each language by itself, and audio alone is counted once', () => {
  const audio = [...title.audio, audioTrack('a1', 'en', true), audioTrack('a2', 'de', false)];
  const playlist = masterPlaylist({ title: { ...title, audio }, folder: 'version', sidecars: [] });
  expect(playlist.match(/(?<=AUTOSELECT=|:BANDWIDTH=)\w+/g)).toEqual(['NO', 'YES', 'YES', '128000']);
});
