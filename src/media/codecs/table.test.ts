import { expect, test } from 'vitest';
import {
  audioRenditionId,
  CORE_COPY_ID,
  encodedRungId,
  extraCopyId,
  segmentContentType,
} from './rendition-ids.js';
import { AUDIO_CODECS, VIDEO_CODECS } from './table.js';

const videoIds = Object.keys(VIDEO_CODECS).flatMap((codec) => [
  extraCopyId(codec),
  encodedRungId({ width: 1280, height: 720 }, codec),
]);
const audioIds = Object.keys(AUDIO_CODECS).flatMap((codec) =>
  Array.from({ length: 64 }, (_, ordinal) => audioRenditionId(ordinal, codec)),
);

test('no two codecs share a rendition id or an HLS group', () => {
  const names = [...videoIds, ...audioIds, ...Object.values(AUDIO_CODECS).map(({ hlsGroup }) => hlsGroup)];
  expect(new Set(names).size).toBe(names.length);
});

test('H.264 and stereo AAC have the ids that are in released URLs', () => {
  const upright = { width: 720, height: 1280 };
  const ids = [CORE_COPY_ID, encodedRungId(upright, 'h264'), audioRenditionId(1, 'aac')];
  expect(ids).toEqual(['source', '720p', 'a1']);
});

test("a rendition's id alone tells the content type of its segments", () => {
  expect(new Set(videoIds.map(segmentContentType))).toEqual(new Set(['video/mp4']));
  expect(new Set(audioIds.map(segmentContentType))).toEqual(new Set(['audio/mp4']));
});
