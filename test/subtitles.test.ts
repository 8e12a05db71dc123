import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { askPeer, CLUSTER_SECRET } from './release/support/wire.js';
import { board, chirp, H264, makeClip } from './support/clips.js';
import { startNode } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { startS3 } from './support/s3.js';
import { startWebOrigin } from './support/web-origin.js';
import { get, scratch, startWeir } from './support/weir.js';

const library = scratch();
const inputs = scratch();
const VIDEO = board({ size: '64x36', rate: 2, seconds: 6 });
const subrip = (...lines) =>
  lines
    .map((line, index) => `${index + 1}\n00:00:0${index},000 --> 00:00:0${index},900\n${line}\n`)
    .join('\n');
const cuesAt = async (url) => (await get(url)).body.toString().trim().split('\n\n').slice(1);
const wordsAt = async (url) => (await cuesAt(url)).map((cue) => cue.slice(cue.indexOf('\n') + 1));

function write(folder, path, content) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), content);
  return join(folder, path);
}

/** Each film's subtitle files, with their languages. Every file's one cue is its own path. */
const FOUND = {
  'shelf/Film.mp4': {
    'shelf/Film.en.srt': 'en',
    'shelf/Film_it.srt': 'it',
    'shelf/FILM.FR.SRT': 'fr',
    'shelf/Film.chs.srt': 'zh-Hans',
    'shelf/Film.Deutsch.srt': 'de',
    'shelf/Film - Espanol (forced).srt': 'es',
    'shelf/Subs/film.pt_BR.srt': 'pt-BR',
    'shelf/Subs/Film/2_English.srt': 'en',
    'shelf/subtitles/Film.srt': 'und',
  },
  'shelf/Film_no.mp4': { 'shelf/Film_no.srt': 'und', 'shelf/Subs/Film_no/3_Dutch.srt': 'nl' },
  'shelf/film.2.mp4': { 'shelf/Film.2.srt': 'und', 'shelf/Subs/Film.2.sv.srt': 'sv' },
  'alone/Movie.mp4': { 'alone/Subs/4_Polish.srt': 'pl', 'alone/Subs/Traditional.chi.srt': 'zh-Hant' },
  'alone/sample.mp4': {},
  'shelf/subtitles/Film_da.mp4': { 'shelf/subtitles/Film_da.srt': 'und' },
};
const STRAYS = [
  'shelf/Film_Man.srt',
  'shelf/Film 3.en.srt',
  'shelf/Filmen.srt',
  'shelf/Subs/English.srt',
  'shelf/Subs/Film.Returns.en.srt',
  'shelf/Subs/Film Returns/2_English.srt',
  'alone/Subs/Other Movie.en.srt',
];
const SUBTITLE_FILES = [...Object.values(FOUND).flatMap(Object.keys), ...STRAYS];

let weir;
let clip;

beforeAll(async () => {
  clip = await makeClip(inputs, 'clip.mp4', VIDEO, H264);
  for (const path of Object.keys(FOUND)) {
    write(library, path, readFileSync(clip));
  }
  for (const path of SUBTITLE_FILES) {
    write(library, path, subrip(path));
  }
  weir = await startNode('top', { origin: library, 'cluster-secret': CLUSTER_SECRET });
});
afterAll(() => weir.stop());

/** The renditions of a new film, beside which lie some files, by the ends of their names. */
async function withSidecars(film, files) {
  copyFileSync(clip, join(library, `${film}.mp4`));
  for (const [ending, content] of Object.entries(files)) {
    write(library, film + ending, content);
  }
  return (await openStream(weir.master(`${film}.mp4`))).subtitles;
}

describe('subtitle files are found where people keep them, and only for their own film', () => {
  /** An id stands for a file's path, so one conversion is enough to show that the node can read them. */
  async function expectSameAsFolder(node) {
    const idsAt = async (url) => (await get(url)).body.toString().match(/\/f[\da-f]{12}\//g);
    for (const film of ['shelf/Film.mp4', 'alone/Movie.mp4']) {
      expect(await idsAt(node.master(film)), film).toEqual(await idsAt(weir.master(film)));
    }
    const { subtitles } = await openStream(node.master('alone/Movie.mp4'));
    expect(await wordsAt(subtitles[0].segments[0].url)).toEqual(['alone/Subs/4_Polish.srt']);
  }

  test('in a folder', async () => {
    for (const [film, files] of Object.entries(FOUND)) {
      const { subtitles } = await openStream(weir.master(film));
      const found = subtitles.map(async ({ segments, LANGUAGE }) => [
        (await wordsAt(segments[0].url))[0],
        LANGUAGE,
      ]);
      expect(Object.fromEntries(await Promise.all(found)), film).toEqual(files);
    }
  });

  test('through a parent, from a web server', async () => {
    const web = await startWebOrigin(library);
    const parent = await startNode('parent', { origin: web.url });
    const child = await startNode('child', { parent: parent.url });
    onTestFinished(() => Promise.all([parent.stop(), child.stop(), web.stop()]));
    await expectSameAsFolder(child);
  });

  test('in S3', async () => {
    const s3 = await startS3();
    onTestFinished(s3.stop);
    for (const path of [...Object.keys(FOUND), ...SUBTITLE_FILES]) {
      await s3.put(path, readFileSync(join(library, path)));
    }
    const node = await startWeir('s3://films', { env: { ...s3.env, WEIR_WORKERS: '1' } });
    onTestFinished(() => node.stop());
    await expectSameAsFolder(node);
  });

  test("a file keeps the id that 0.1.0 gave it, and an id opens nothing under another film's URL", async () => {
    const [film, other] = await Promise.all(
      ['Film', 'Film_no'].map((name) => openStream(weir.master(`shelf/${name}.mp4`))),
    );
    expect(film.subtitles.map(({ id }) => id)).toContain('f51c28b5caa81');
    const [own] = film.subtitles;
    for (const { id } of other.subtitles) {
      expect((await get(own.segments[0].url.replace(own.id, id))).status).toBe(404);
    }
  });

  test('a link to a folder outside the library is not followed', async () => {
    const outside = dirname(write(scratch(), 'English.srt', subrip('Outside')));
    write(library, 'linked/Film.mp4', readFileSync(clip));
    write(library, 'linked/Film.srt', subrip('Inside'));
    symlinkSync(outside, join(library, 'linked/Subs'));
    const { subtitles } = await openStream(weir.master('linked/Film.mp4'));
    expect(await Promise.all(subtitles.map(({ segments }) => wordsAt(segments[0].url)))).toEqual([
      ['Inside'],
    ]);
  });
});

const SHORT_FILES = [
  ['windows-1251', 'Где ты был?', 'Ждём тебя весь день.'],
  ['koi8-r', 'Где ты был?', 'Мы ждали весь день.'],
  ['cp866', 'Где ты был?', 'Мы ждали весь день.'],
  ['windows-1253', 'Πού ήσουν;', 'Σε περιμέναμε.'],
  ['windows-1255', 'איפה היית?', 'חיכינו לך.'],
  ['windows-1256', 'أين كنت؟', 'انتظرناك طويلا.'],
  ['windows-874', 'ไปไหนมา', 'เรารอทั้งวัน'],
  ['windows-1250', 'Gdzie byłeś?', 'Czekaliśmy cały dzień.'],
  ['windows-1254', 'Ne yapıyorsun?', 'Bu doğru değil.'],
  ['windows-1257', 'Kur tu buvai?', 'Aš laukiau visą dieną.'],
  ['windows-1252', 'Où étais-tu ?', 'Ça fait une éternité.'],
  ['windows-1252', '¶ And I love the rain ¶', 'It’s over…'],
  ['gbk', '你去哪儿了', '我们等了一天'],
  ['big5', '你去哪裡了', '我們等了一天'],
  ['shift_jis', 'どこにいたの', 'ずっと待ってた'],
  ['euc-kr', '어디 있었어?', '하루 종일 기다렸어'],
];

test('two cues in a legacy code page read as they were written', async () => {
  const files = SHORT_FILES.map(([encoding, ...lines], index) => [
    `.${100 + index}.srt`,
    iconv.encode(subrip(...lines), encoding),
  ]);
  const subtitles = await withSidecars('short', Object.fromEntries(files));
  const read = await Promise.all(subtitles.map(({ segments }) => wordsAt(segments[0].url)));
  expect(read).toEqual(SHORT_FILES.map(([, ...lines]) => lines));
});

describe('ASS styles', () => {
  const script = (styles, events) =>
    [
      '[Script Info]\nScriptType: v4.00+\nPlayResY: 720\n\n[V4+ Styles]\nFormat: Name, Bold, Italic, Alignment',
      ...styles.map((style) => `Style: ${style}`),
      '\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text',
      ...events.map(
        ([style, text], index) => `Dialogue: 0,0:00:0${index}.00,0:00:0${index}.50,${style},,0,0,0,,${text}`,
      ),
    ].join('\n');
  const STYLED = script(
    ['Default,0,0,2', 'Thought,0,-1,8', 'Sign,-1,0,4'],
    [
      ['Thought', 'Above'],
      ['Sign', 'Exit'],
      ['Thought', '{\\an2\\i0}Upright {\\r}slanted {\\rSign}bold'],
      ['Thought', '{\\pos(640,700)}Placed'],
      ['Unknown', 'Plain'],
    ],
  );
  const CUES = [
    '00:00:00.000 --> 00:00:00.500 line:0\n<i>Above</i>',
    '00:00:01.000 --> 00:00:01.500 line:50% align:left\n<b>Exit</b>',
    '00:00:02.000 --> 00:00:02.500\nUpright <i>slanted </i><b>bold</b>',
    '00:00:03.000 --> 00:00:03.500\n<i>Placed</i>',
    '00:00:04.000 --> 00:00:04.500\nPlain',
  ];

  test('give an embedded track its italic, bold and place, and only such a track gets a new id', async () => {
    const scripts = [STYLED, script(['Default,0,0,2'], [['Default', 'Plain']])];
    const tracks = scripts.flatMap((text, index) => ['-i', write(inputs, `${index}.ass`, text)]);
    await makeClip(library, 'styled.mkv', VIDEO, tracks, '-map 0 -map 1 -map 2 -c:s copy'.split(' '), H264);
    const { subtitles, variants } = await openStream(weir.master('styled.mkv'));
    expect(subtitles.map(({ id }) => id)).toEqual(['s0-r2', 's1']);
    expect(variants.filter(({ id }) => id.endsWith('-r2'))).toEqual([]);
    expect(await cuesAt(subtitles[0].segments[0].url)).toEqual(CUES);
  });

  test("do so in a file too, and SSA's alignments are read its own way", async () => {
    const ssa = script(['Default,0,0,6'], [['*Default', 'Above']]).replace('V4+ Styles', 'V4 Styles');
    const files = await withSidecars('styles', { '.ass': STYLED, '.ssa': ssa });
    expect(await cuesAt(files[0].segments[0].url)).toEqual(CUES);
    expect(await cuesAt(files[1].segments[0].url)).toEqual(['00:00:00.000 --> 00:00:00.500 line:0\nAbove']);
  });
});

test('WebVTT as mkvmerge stores it is offered, after the tracks that already have ids', async () => {
  const track = ['-i', write(inputs, 'cues.srt', subrip('<i>One</i>', 'Two'))];
  const options = '-map 0 -map 1 -map 1 -c:s srt -write_crc32 0 -metadata:s:s:0 language=fin'.split(' ');
  const bytes = readFileSync(await makeClip(inputs, 'webvtt.mkv', VIDEO, track, options, H264));
  // ffmpeg writes only WebM's form, so a track is relabelled. The longer name takes its room from the track's UID.
  const [uid, codec] = [Buffer.from('73c588', 'hex'), bytes.indexOf('\x86\x8bS_TEXT/UTF8', 0, 'latin1')];
  const at = bytes.lastIndexOf(uid, codec);
  const relabelled = [
    Buffer.from('73c586010203040506', 'hex'),
    bytes.subarray(at + 11, codec),
    Buffer.from('\x86\x8dS_TEXT/WEBVTT', 'latin1'),
  ];
  Buffer.concat(relabelled).copy(bytes, at);
  write(library, 'webvtt.mkv', bytes);
  const { subtitles } = await openStream(weir.master('webvtt.mkv'));
  expect(subtitles).toMatchObject([{ id: 's0' }, { id: 's1-r2', LANGUAGE: 'fi' }]);
  expect(await wordsAt(subtitles[1].segments[0].url)).toEqual(['<i>One</i>', 'Two']);
});

test('roles come from dispositions, titles and file names, and change no id', async () => {
  const track = ['-i', write(inputs, 'cue.srt', subrip('One'))];
  const labels = [
    ['-disposition:s:0', 'hearing_impaired'],
    ['-disposition:s:1', 'comment'],
    ['-metadata:s:s:2', 'title=English [SDH]'],
    ['-metadata:s:s:3', "title=Director's Commentary"],
    ['-metadata:s:s:4', 'title=English (non-SDH)'],
  ];
  await makeClip(
    library,
    'roles.mkv',
    VIDEO,
    track,
    ['-map', '0'],
    ...labels.map((label) => ['-map', '1', ...label]),
    H264,
  );
  for (const words of ['1.de.sdh', '2.en.hi', '3.hi', '4.fr.descriptions', '5.cc']) {
    write(library, `roles.${words}.srt`, subrip('One'));
  }
  const { subtitles } = await openStream(weir.master('roles.mkv'));
  expect(subtitles.slice(0, 5).map(({ id }) => id)).toEqual(['s0', 's1', 's2', 's3', 's4']);
  expect(subtitles.slice(5, 8).map(({ LANGUAGE }) => LANGUAGE)).toEqual(['de', 'en', 'hi']);
  const manifest = (
    await get(weir.master('roles.mkv').replace('master.m3u8', 'manifest.mpd'))
  ).body.toString();
  const sets = manifest.split('<AdaptationSet').filter((set) => set.includes('text/vtt'));
  expect(
    sets.map((set) => /value="(caption|commentary|description)"/.exec(set)?.[1] ?? 'none').join(' '),
  ).toBe('caption commentary caption commentary none caption caption none description caption');
});

describe('chapters', () => {
  const chapter = (startMs, endMs, title) =>
    `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${startMs}\nEND=${endMs}\ntitle=${title}\n`;
  const list = [
    chapter(0, 2500, 'Début\t字幕'),
    chapter(2500, 50_000, 'x'.repeat(240)),
    chapter(50_000, 60_000, 'Late'),
  ];
  const metadata = ['-i', write(inputs, 'chapters.txt', `;FFMETADATA1\n${list.join('')}`)];

  async function storedChapters(path) {
    const { variants } = await openStream(weir.master(path));
    const editionId = variants[0].url.split('/').at(-3);
    const item = { kind: 'title', revision: 2 };
    const request = { id: path, path, editionId, item, priority: 0, route: { kind: 'chain', via: [] } };
    return JSON.parse((await askPeer(weir.url, 'object', request)).body).chapters;
  }

  test.each([
    ['late start.mkv', [VIDEO, metadata, H264, '-output_ts_offset', '1'], 1.5],
    ['track.mp4', [VIDEO, metadata, H264, '-movflags', 'disable_chpl'], 2.5],
    ['podcast.mp3', [chirp({ seconds: 4 }), metadata, '-id3v2_version', '3', '-write_xing', '0'], 2.5],
  ])(
    'of %s are stored in title time, within the title and with short titles',
    async (name, args, seconds) => {
      await makeClip(library, name, ...args);
      expect(await storedChapters(name)).toEqual([
        { startTicks: 0, title: 'Début 字幕' },
        { startTicks: seconds * 90_000, title: 'x'.repeat(200) },
      ]);
    },
  );

  test("come from Nero's list where there is no track, as far as it is whole", async () => {
    const bytes = readFileSync(await makeClip(inputs, 'nero.mp4', VIDEO, metadata, H264));
    bytes.write('free', bytes.indexOf('tref'));
    bytes[bytes.indexOf('chpl') + 12] = 255;
    write(library, 'nero.mp4', bytes);
    expect((await storedChapters('nero.mp4')).map(({ startTicks }) => startTicks)).toEqual([0, 225_000]);
    expect(await storedChapters('shelf/Film.mp4')).toBeUndefined();
  });
});
