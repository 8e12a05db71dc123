import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { get, ONE_WORKER, scratch, startWeir, type Weir } from './support/weir.js';

/** What `info.json` tells an app that checks an upload. */

const library = scratch();
let weir: Weir;

beforeAll(async () => {
  const cues = join(scratch(), 'cues.srt');
  writeFileSync(cues, '1\n00:00:00,000 --> 00:00:01,000\nHello\n');
  const inputs = [board({ size: '96x54', seconds: 4 }), chirp({ seconds: 4 }), ['-i', cues]];
  const mkv = await makeClip(library, 'whole.mkv', ...inputs, H264, '-c:a', 'ac3', '-c:s', 'srt');
  const copy = (name: string, ...args: string[]) =>
    makeClip(library, name, '-i', mkv, '-c', 'copy', '-sn', args);
  const key = '0'.repeat(32);
  const encrypted = ['-encryption_scheme', 'cenc-aes-ctr', '-encryption_key', key, '-encryption_kid', key];
  [weir] = await Promise.all([
    startWeir(library, { env: ONE_WORKER }),
    copy('whole.mp4', '-movflags', 'faststart'),
    copy('index last.mp4'),
    copy('live.mkv', '-live', '1'),
    copy('song.ac3', '-vn'),
    copy('encrypted.mp4', ...encrypted),
    copy('encrypted song.mp4', '-vn', '-c:a', 'aac', ...encrypted),
  ]);
  const alter = (from: string, to: string, change: (text: string) => string) =>
    writeFileSync(join(library, to), change(readFileSync(join(library, from), 'latin1')), 'latin1');
  const halve = (text: string) => text.slice(0, text.length / 2);
  alter('whole.mp4', 'half.mp4', halve);
  alter('whole.mkv', 'half.mkv', halve);
  alter('index last.mp4', 'no index.mp4', halve);
  alter('whole.mp4', 'trailer.mp4', (text) => `${text}What a camera appends is no box.`);
  alter('whole.mkv', 'odd audio.mkv', (text) => text.replace('A_AC3', 'A_XYZ'));
  alter('whole.mkv', 'odd video.mkv', (text) => text.replace('ISO/AVC', 'XYZ/XYZ'));
  alter('whole.mkv', 'picture subtitles.mkv', (text) => text.replace('S_TEXT/UTF8', 'S_HDMV/PGS\0'));
});
afterAll(() => weir.stop());

const infoOf = async (name: string) =>
  JSON.parse(String((await get(`${weir.url}/v/${name}/info.json`)).body));

test.each([
  ...['whole.mp4', 'whole.mkv', 'live.mkv', 'trailer.mp4', 'song.ac3'].map((name) => [name, [], 4] as const),
  ['half.mp4', ['cut-off'], 2],
  ['half.mkv', ['cut-off'], 2],
  ['odd audio.mkv', ['audio-left-out'], 4],
  ['picture subtitles.mkv', ['subtitles-left-out'], 4],
] as const)('%s plays with the warnings %j, for about %i s', async (name, reasons, seconds) => {
  expect(await infoOf(name)).toMatchObject({
    durationSeconds: expect.closeTo(seconds, 0),
    warnings: reasons.map((reason) => ({ reason, detail: expect.any(String) })),
  });
});

test.each([
  ['no index.mp4', 422, /cut off, or still being copied/],
  ['encrypted.mp4', 415, /video is encrypted/],
  ['encrypted song.mp4', 415, /audio is encrypted/],
  ['odd video.mkv', 415, /no decoder for the video codec\.$/],
])('%s gets %i, with the cause', async (name, status, detail) => {
  expect(await infoOf(name)).toMatchObject({ status, detail: expect.stringMatching(detail) });
});
