import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decodeText } from './decode.js';
import { findSidecars } from './sidecars.js';
import { parseSubtitles } from './subtitle-file.js';
import { writeWebVtt } from './webvtt.js';

const cuesOf = (text) => writeWebVtt(parseSubtitles(text)).toString().trim().split('\n\n').slice(1);

test('SubRip is read through missing numbers, stray lines and loose times', () => {
  const text =
    '1\r\r\n0:00:01,5 --> 00:00:02.250 X1:10\r\r\n<font color="red">Tom & <I>Jerry</I></font>\n\n1 < 2\n\n\n00:01:00,000 -> 00:01:01,000\n{\\an8}42\n\n3\n01:00:00,000 --> 01:00:01,000\n<script>';
  expect(cuesOf(text)).toEqual([
    '00:00:01.500 --> 00:00:02.250\nTom &amp; <i>Jerry</i>\n1 &lt; 2',
    '00:01:00.000 --> 00:01:01.000 line:0\n42',
    '01:00:00.000 --> 01:00:01.000\n&lt;script&gt;',
  ]);
});

test("WebVTT keeps its cues' places, and loses its names, notes and styles", () => {
  const text =
    'WEBVTT\n\nSTYLE\n::cue { color: red }\n\nintro\n01:02.000 --> 01:03.000 align:start region:r\n<v Ann>A &amp; B\n\nNOTE x\n\nnext\n01:04.000 --> 01:05.000\nC';
  expect(cuesOf(text)).toEqual([
    '00:01:02.000 --> 00:01:03.000 align:start\nA &amp; B',
    '00:01:04.000 --> 00:01:05.000\nC',
  ]);
});

test('ASS gives its dialogue in order, once, without drawings or comments', () => {
  const line = (time, text, kind = 'Dialogue') =>
    `${kind}: 0,0:00:0${time}.50,0:00:09.00,Default,,0,0,0,,${text}`;
  const events = [
    line(2, '{\\i1}Well,{\\b1} so\\N{\\i0}be it'),
    line(1, 'First'),
    line(1, '{\\bord3}First'),
    line(3, '{\\p1}m 0 0 l 1 1'),
    line(4, 'x', 'Comment'),
  ];
  expect(cuesOf(['[Script Info]', '[Events]', ...events].join('\n'))).toEqual([
    '00:00:01.500 --> 00:00:09.000\nFirst',
    '00:00:02.500 --> 00:00:09.000\n<i>Well,</i><i><b> so\n</b></i><b>be it</b>',
  ]);
});

test("words after the last name in ASS's format line do not cost it its cues", () => {
  const text = '[Events]\nFormat: Start, End, Text edited, 2019\nDialogue: 0:00:01.00,0:00:02.00,Yes, you';
  expect(cuesOf(text)).toEqual(['00:00:01.000 --> 00:00:02.000\nYes, you']);
});

test('whatever a cue says, it stays one cue of text', () => {
  const words = fc.string({
    unit: fc.constantFrom(...'<>&{}\\/ \n-ai', '-->', '<b>', '</i>', '\\N', '<img src=x>'),
    maxLength: 30,
  });
  const wrappers = fc.constantFrom(
    '1\n00:00:01,000 --> 00:00:02,000\n',
    '[Events]\nDialogue: 0,0:00:01.00,0:00:02.00,,,0,0,0,,',
  );
  fc.assert(
    fc.property(wrappers, words, (wrapper, text) => {
      const [cue = '', ...more] = cuesOf(wrapper + text);
      expect(more).toEqual([]);
      expect(
        cue
          .split('\n')
          .slice(1)
          .join('\n')
          .replace(/<\/?[biu]>|&(amp|lt|gt);/g, ''),
      ).not.toMatch(/[<>&]/);
    }),
  );
});

const GERMAN = 'Schöne Grüße – „wir müssen für die Prüfung üben“, sagte er.';
const RUSSIAN = 'Привет, как твои дела? Сегодня очень хорошая погода, и мы пойдём гулять в парк.';
test.each([
  ['utf-8', GERMAN, undefined],
  ['utf-16', RUSSIAN, undefined],
  ['utf-16be', RUSSIAN, undefined],
  ['utf-32', GERMAN, undefined],
  ['windows-1252', GERMAN, undefined],
  ['windows-1251', RUSSIAN, undefined],
  ['koi8-r', RUSSIAN, 'ru'],
  ['windows-1250', 'Zażółć gęślą jaźń, proszę pana.', 'pl'],
  ['windows-1253', 'Καλημέρα', 'el'],
  ['shift_jis', 'こんにちは、今日はとてもいい天気ですね。公園へ散歩に行きましょう。', undefined],
  ['gb18030', '你好，今天的天气很好，我们一起去公园散步吧。这是一个中文的字幕。', undefined],
])('a file saved as %s reads as it was written', (encoding, words, language) => {
  const text = `1\r\n00:00:01,000 --> 00:00:02,000\r\n${words}\r\n`;
  expect(decodeText(iconv.encode(text, encoding), language)).toBe(text);
});

test('one stray byte leaves a file UTF-8', () => {
  expect(decodeText(Buffer.concat([Buffer.from(GERMAN), Buffer.from([0xe9])]))).toContain(GERMAN);
});

test("a file's name gives its language and kind, and another video's files are left to it", () => {
  const names = [
    'A.srt',
    'A.ger.forced.ASS',
    'A.English.sdh.vtt',
    'A.mkv.pt-BR.srt',
    'A.2.mp4',
    'A.2.srt',
    'AB.srt',
    'A.nfo',
  ];
  const found = findSidecars('A.mkv', names, (name) => name.endsWith('.mp4'));
  expect(
    found.map(({ fileName, language, label, isForced }) => [fileName, language, label, isForced]),
  ).toEqual([
    ['A.English.sdh.vtt', 'en', 'English (sdh)', false],
    ['A.ger.forced.ASS', 'de', undefined, true],
    ['A.mkv.pt-BR.srt', 'pt-BR', undefined, false],
    ['A.srt', undefined, undefined, false],
  ]);
});
