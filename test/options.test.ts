import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { filmInLanguages } from './support/players/languages.js';
import { get, ONE_WORKER, scratch, startWeir, type Weir } from './support/weir.js';

const FILES = ['master.m3u8', 'manifest.mpd', 'info.json'];
let weir: Weir;

beforeAll(async () => {
  const library = scratch();
  [weir] = await Promise.all([
    startWeir(library, { env: ONE_WORKER }),
    filmInLanguages(library, 'film.mkv'),
    makeClip(library, 'portrait.mp4', board({ size: '480x854', rate: 10, seconds: 1 }), H264),
    makeClip(library, 'song.flac', chirp({ seconds: 1 })),
  ]);
});
afterAll(() => weir.stop());

const urlOf = (file: string, query: string, name = 'film.mkv') => `${weir.url}/v/${name}/${file}?${query}`;
const textOf = async (file: string, query: string, name?: string) =>
  String((await get(urlOf(file, query, name))).body);
const infoOf = async (query: string) => JSON.parse(await textOf('info.json', query));

describe('max_height', () => {
  const idsIn = (text: string) => [...new Set(text.match(/(?<=[/"])(source|\d+p)(?=\/|",)/g))].sort();

  test.each([
    ['film.mkv', 480, ['240p', '360p', 'source']],
    ['film.mkv', 479, ['240p', '360p']],
    ['film.mkv', 240, ['240p']],
    ['portrait.mp4', 480, ['240p', '360p', 'source']],
    ['portrait.mp4', 360, ['240p', '360p']],
    ['song.flac', 1, []],
  ])('of %s at %i leaves %j, for I-frames too', async (name, height, ids) => {
    for (const file of FILES) {
      const { status, body } = await get(urlOf(file, `max_height=${height}`, name));
      expect([file, status, idsIn(String(body))]).toEqual([file, 200, ids]);
    }
  });

  test('is given as the reason why the copy is not on offer', async () => {
    expect((await infoOf('max_height=360')).video.notCopied.reason).toBe('max-height-option');
  });
});

describe('audio and subtitles', () => {
  test.each([
    ['', 'a0', 's0'],
    ['audio=de&subtitles=de', 'a2', 's2'],
    ['audio=ja&subtitles=ja', 'a0', 's0'],
    ['subtitles=none', 'a0', undefined],
    ['audio=none', undefined, 's0'],
  ])('"%s" makes %s and %s the defaults', async (query, audioId, textId) => {
    const { audio, subtitles } = await openStream(urlOf('master.m3u8', query));
    const info = await infoOf(query);
    const defaultsOf = (tracks: { id: string; DEFAULT?: string; default?: boolean }[]) =>
      tracks.filter((track) => track.DEFAULT === 'YES' || track.default).map(({ id }) => id);
    const expected = [audioId, textId].map((id) => (id ? [id] : []));
    expect([audio, subtitles].map(defaultsOf)).toEqual(expected);
    expect([info.renditions, info.subtitles].map(defaultsOf)).toEqual(expected);
    expect([audio.length, subtitles.length]).toEqual([audioId ? 4 : 0, 4]);
  });

  test("keep a device's own language from overriding them", async () => {
    const master = await textOf('master.m3u8', 'audio=de&subtitles=fr');
    expect(master.match(/(?<=LANGUAGE=").+(?=",.*AUTOSELECT=YES)/g)).toEqual(['de', 'fr', 'de']);
    expect(master).toMatch(/LANGUAGE="de".*AUTOSELECT=YES,FORCED=YES/);
  });

  test('that mean the same give one manifest, which is written once', async () => {
    const before = await weir.metric('weir_playlists_built_total');
    const manifests = new Set();
    for (const [nth, language] of ['de', 'ger', 'deu', 'DE', 'de-AT', 'de_at'].entries()) {
      manifests.add(
        await textOf('manifest.mpd', `audio=${language}&subtitles=en&max_height=${400 + nth}&x=${nth}`),
      );
    }
    expect([manifests.size, (await weir.metric('weir_playlists_built_total')) - before]).toEqual([1, 1]);
    expect(await textOf('manifest.mpd', 'audio=ja&subtitles=')).toBe(await textOf('manifest.mpd', ''));
  });

  // test/players/languages.test.ts shows that players follow this.
  test.each([
    ['audio=de&subtitles=de', 'a2* a0 a1 a3 s2* s0 s1 file'],
    ['audio=none&subtitles=none', ''],
  ])('"%s" puts the main tracks first in DASH', async (query, expected) => {
    const sets = (await textOf('manifest.mpd', query)).split('<AdaptationSet').slice(2);
    const idOf = (set: string) => /<Representation id="([as]\d)"/.exec(set)?.[1] ?? 'file';
    expect(sets.map((set) => idOf(set) + (set.includes('value="main"') ? '*' : '')).join(' ')).toBe(expected);
  });
});

test.each([
  ...['0', '-1', '720p', '1e3', '360.5', '239'].map((value) => ['max_height', value, 'film.mkv']),
  ...['german', 'd', 'de,en', 'de-', 'de-a', '%00'].map((value) => ['audio', value, 'film.mkv']),
  ['subtitles', '1', 'film.mkv'],
  ['audio', 'none', 'song.flac'],
])('%s=%s on %s gets 400, which names the option', async (option, value, name) => {
  for (const file of FILES) {
    expect((await get(urlOf(file, `${option}=${value}`, name))).problem).toMatchObject({
      status: 400,
      detail: expect.stringMatching(new RegExp(`^${option} `)),
    });
  }
});
