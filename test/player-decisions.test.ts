import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { arrivalOf, networkRate, paceOf } from '../web/player/arrivals.js';
import { FragmentBuffer } from '../web/player/fragment-buffer.js';
import { describeWait, headStartSeconds } from '../web/player/head-start.js';
import { masterQuery, rotatesAcrossSwitches } from '../web/player/master-query.js';
import { assetVersionIn, hasNewToken, mirrorsIn } from '../web/player/master-urls.js';
import { fallbackFrom, shortlist } from '../web/player/shortlist.js';
import { chooseVariant, shouldAbandon } from '../web/player/variant-choice.js';
import { byQuality, labelOf, playlistWith, variantsIn } from '../web/player/variants.js';

const MEGABIT = 1e6;
const RUNGS = [
  ['1080p', 5, 'avc1.640028', 'RESOLUTION=1080x1920'],
  ['720p', 2.5, 'avc1.64001f', 'RESOLUTION=720x1280'],
  ['360p', 0.7, 'avc1.64001e', 'RESOLUTION=360x640'],
  ['source-hevc', 10, 'hvc1.2.4.L120.90', 'RESOLUTION=1920x1080,VIDEO-RANGE=HLG,X-WEIR-COPY=YES'],
];
const GROUPS = [
  ['stereo', 'mp4a.40.2', 2],
  ['surround', 'mp4a.40.2', 6],
  ['dolby', 'ec-3', '16/JOC'],
];

function playlistOf(rungs = RUNGS, groups = GROUPS, nodes = ['']) {
  const linesOf = (node, [group, audioCodec, channels]) => [
    `#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="${group}${node}",NAME="A, B",CHANNELS="${channels}",URI="${group}"`,
    ...rungs.flatMap(([id, megabits, codec, rest]) => [
      `#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=${megabits * MEGABIT + Number.parseInt(channels, 10)},CODECS="${codec},${audioCodec}",${rest},AUDIO="${group}${node}"`,
      node + id,
    ]),
  ];
  return `#EXTM3U\n${nodes.flatMap((node) => groups.flatMap((group) => linesOf(node, group))).join('\n')}\n`;
}

const variants = variantsIn(playlistOf(RUNGS, GROUPS.slice(0, 1)));
const [high, middle, low, copy] = variants;

describe('the shortlist', () => {
  const able = { video: () => 'smooth', hasAudioCodec: () => true, outputChannels: () => 2 };
  const listed = (abilities, givenUp = [], playlist = playlistOf()) =>
    shortlist(playlist, { ...able, ...abilities }, new Set(givenUp));
  const groupsOf = (list) => [...new Set(list.map(({ audioGroup }) => audioGroup))];
  const urisOf = (list) => list.map(({ uri }) => uri);
  const sixChannels = { outputChannels: () => 6 };

  test('has surround only for an output with the channels, and copied if the browser decodes it', () => {
    expect(groupsOf(listed({}))).toEqual(['stereo']);
    expect(groupsOf(listed(sixChannels))).toEqual(['dolby']);
    expect(groupsOf(listed({ ...sixChannels, hasAudioCodec: (codec) => codec !== 'ec-3' }))).toEqual([
      'surround',
    ]);
  });

  test("keeps a mirror's variants, and drops the other audio groups from the playlist", () => {
    const playlist = playlistOf(RUNGS, GROUPS, ['', '-mirror']);
    expect(playlistWith(playlist, listed({}, [], playlist))).toBe(
      playlistOf(RUNGS, GROUPS.slice(0, 1), ['', '-mirror']),
    );
  });

  test('has one encoded ladder, which is AV1 only if that is smooth and made in time', () => {
    const withAv1 = (rest = '') =>
      playlistOf([RUNGS[2], ['360p-av1', 0.5, 'av01.0.01M.08', `RESOLUTION=360x640${rest}`]]);
    expect(urisOf(listed({}, [], withAv1()))).toEqual(['360p-av1']);
    expect(urisOf(listed({}, [], withAv1(',X-WEIR-SPEED=0.5')))).toEqual(['360p']);
    expect(urisOf(listed({ video: () => 'supported' }, [], withAv1()))).toEqual(['360p']);
    expect(urisOf(listed({}, ['ladder'], withAv1()))).toEqual(['360p']);
  });

  test('gives up, after a decode error, what the decoder was given and has an alternative', () => {
    const abilities = { ...able, ...sixChannels };
    const fallback = (loaded, isAudioError, playlist = playlistOf()) =>
      fallbackFrom(
        listed(abilities, [], playlist).filter(({ uri }) => uri === loaded),
        isAudioError,
        playlist,
        abilities,
        new Set(),
      );
    expect(fallback('source-hevc', false)).toBe('copy');
    expect(fallback('source-hevc', true)).toBe('surround');
    expect(fallback('360p', false)).toBe('surround');
    expect(fallback('360p', false, playlistOf(RUNGS, GROUPS.slice(0, 1)))).toBeUndefined();
    expect(fallback('source-hevc', false, playlistOf(RUNGS.slice(3), GROUPS.slice(0, 1)))).toBeUndefined();
  });
});

test('the menu tells a rotated HDR copy from the upright rung of its size', () => {
  expect(variants.toSorted(byQuality).map(labelOf)).toEqual([
    '360p',
    '720p',
    '1080p',
    '1080p HDR (original)',
  ]);
});

/** Two seconds of a variant. The server waits, and then sends it whole over a network of this rate. */
function whole(variant, megabits, waitMs = 10) {
  const bytes = (2 * variant.bitsPerSecond) / 8;
  const progressMs = [waitMs, waitMs + (8000 * bytes) / (megabits * MEGABIT)];
  return arrivalOf(variant.uri, 2, { requestedMs: 0, progressMs, bytes, isWhole: true });
}

/** The same, sent as it is made, with this long between one piece and the next. */
function streamed(variant, totalMs, gapMs) {
  const progressMs = Array.from({ length: totalMs / gapMs }, (_, nth) => (nth + 1) * gapMs);
  const bytes = (2 * variant.bitsPerSecond) / 8;
  return arrivalOf(variant.uri, 2, { requestedMs: 0, progressMs, bytes, isWhole: false });
}

const thrice = (arrival) => [arrival, arrival, arrival];

describe('the choice of variant', () => {
  const situation = (current, arrivals, rest) => ({
    variants,
    current,
    arrivals,
    bufferSeconds: 2,
    playbackRate: 1,
    ...rest,
  });
  const next = (...args) => chooseVariant(situation(...args)).uri;
  const ladder = { variants: [high, middle, low] };

  test('starts on the copy, or else on a small rung', () => {
    expect([next(undefined, []), next(undefined, [], ladder)]).toEqual(['source-hevc', '360p']);
  });

  test("does not take the server's delay for a slow network", () => {
    expect(networkRate([whole(copy, 50, 9000)]) / MEGABIT).toBeCloseTo(50);
    expect(next(copy, thrice(whole(copy, 50, 9000)))).toBe('source-hevc');
    expect(next(copy, thrice(streamed(copy, 8000, 2000)))).toBe('source-hevc');
  });

  test('leaves the copy for the best rung that a slow network carries, once the buffer is low', () => {
    expect(next(copy, [whole(copy, 10.5)])).toBe('source-hevc');
    expect(next(copy, [whole(copy, 4)], { bufferSeconds: 20 })).toBe('source-hevc');
    expect(next(copy, [whole(copy, 4)])).toBe('720p');
    expect(next(copy, [streamed(copy, 5000, 50)])).toBe('720p');
    expect(next(copy, [whole(copy, 15)], { playbackRate: 2 })).toBe('1080p');
  });

  test('returns to the copy when there is room to spare, or when the network has not been measured lately', () => {
    expect(next(middle, thrice(whole(middle, 11)))).toBe('720p');
    expect(next(middle, thrice(whole(middle, 14)))).toBe('source-hevc');
    expect(next(middle, thrice(streamed(middle, 2000, 500)))).toBe('source-hevc');
  });

  test('keeps a copy that is slow if the rungs would be slower', () => {
    const slow = variants.map((variant) => (variant.isCopy ? variant : { ...variant, speed: 0.4 }));
    expect(next(copy, [whole(copy, 7)], { variants: slow })).toBe('source-hevc');
    expect(next(copy, [whole(copy, 2)], { variants: slow })).toBe('360p');
  });

  test('climbs the ladder as far as both the server and the network keep up, and steps down when not', () => {
    const ahead = { ...ladder, bufferSeconds: 6 };
    expect(next(low, thrice(whole(low, 100)), ladder)).toBe('360p');
    expect(next(low, thrice(whole(low, 100)), ahead)).toBe('1080p');
    expect(next(low, thrice(whole(low, 4)), ahead)).toBe('720p');
    expect(next(low, thrice(whole(low, 100, 300)), ahead)).toBe('720p');
    expect(next(high, thrice(streamed(high, 4000, 1000)), ahead)).toBe('360p');
  });

  test('abandons a segment that the network would bring too late, and none that the server holds up', () => {
    const abandons = (gapMs, bufferSeconds) =>
      shouldAbandon(
        situation(copy, [], { bufferSeconds }),
        { ...streamed(copy, 2000, gapMs), bytes: 250_000 },
        2_500_000,
      );
    expect([abandons(50, 2), abandons(50, 30), abandons(500, 2)]).toEqual([true, false, false]);
  });
});

describe('a segment that comes in fragments', () => {
  test('is given out whole and in order, cut only after an mdat, wherever the network cuts it', () => {
    const box = (type, size) =>
      Buffer.concat([Buffer.of(0, 0, 0, 8 + size), Buffer.from(type), Buffer.alloc(size, size)]);
    const sizes = fc.array(fc.nat(200), { minLength: 1 });
    fc.assert(
      fc.property(sizes, fc.integer({ min: 1, max: 300 }), (payloads, chunkBytes) => {
        const fragments = payloads.map((size) => Buffer.concat([box('moof', 16), box('mdat', size)]));
        const segment = Buffer.concat(fragments);
        const ends = fragments.map((_, nth) => Buffer.concat(fragments.slice(0, nth + 1)).length);
        const buffer = new FragmentBuffer();
        let given = Buffer.alloc(0);
        while (buffer.length < segment.length) {
          buffer.push(segment.subarray(buffer.length, buffer.length + chunkBytes));
          given = Buffer.concat([given, Buffer.from(buffer.takeFragments())]);
          if (given.length !== (ends.findLast((end) => end <= buffer.length) ?? 0)) {
            return false;
          }
        }
        return given.equals(segment) && buffer.takeRest().byteLength === 0;
      }),
    );
  });

  test('says nothing of the network if it waited between them, however briefly', () => {
    const progressMs = Array.from({ length: 20 }, (_, nth) => 100 * nth);
    const networkSeconds = (betweenFragmentsMs) =>
      arrivalOf(low.uri, 2, { requestedMs: 0, progressMs, betweenFragmentsMs, bytes: 1e5, isWhole: false })
        .networkSeconds;
    expect([networkSeconds(0), networkSeconds(1800)]).toEqual([1.9, undefined]);
  });
});

describe('preparing', () => {
  const supply = { pace: 0.43, remainingSeconds: 60, segmentSeconds: 2, capacitySeconds: 600 };

  test('goes by the declared speed, and then by what arrives', () => {
    const declared = { ...low, speed: 0.5 };
    expect([paceOf(low, []), paceOf(declared, [])]).toEqual([undefined, 0.5]);
    expect(paceOf(declared, [streamed(low, 12_000, 3000)])).toBe(0.25);
    expect(paceOf(declared, thrice(streamed(low, 10_000, 2500)))).toBe(0.2);
  });

  test.each([0.1, 0.43, 0.9])(
    'at a pace of %d, every segment is there in time, with little to spare',
    (pace) => {
      const ready = headStartSeconds({ ...supply, pace });
      const lateBy = (headStart) =>
        Math.max(...Array.from({ length: 30 }, (_, nth) => (2 * nth + 2 - headStart) / pace - 2 * nth));
      expect(lateBy(ready)).toBeLessThanOrEqual(0);
      expect(lateBy(ready - 6)).toBeGreaterThan(0);
    },
  );

  test('asks no more of a film than two minutes, or than the buffer holds', () => {
    const film = { ...supply, remainingSeconds: 7200 };
    expect([headStartSeconds(film), headStartSeconds({ ...film, capacitySeconds: 30 })]).toEqual([120, 28]);
  });

  test('rounds the wait up', () => {
    expect([0.2, 12, 33, 200].map(describeWait)).toEqual(
      ['5 s', '15 s', '40 s', '4 min'].map((wait) => `Preparing, about ${wait}`),
    );
  });
});

test("the page's query overrides what the player would ask for, and only its options are passed on", () => {
  const defaults = { segments: 'fine', rotate: 'player' };
  expect(masterQuery('?rotate=server&codecs=h264&other=1', defaults)).toBe(
    '?rotate=server&codecs=h264&segments=fine',
  );
  expect(masterQuery('', {})).toBe('');
  const agents = ['HeadlessChrome/156.0.0.0', 'Chrome/120.0', 'CriOS/156.0 Safari/604.1', 'Firefox/153.0'];
  expect(agents.map(rotatesAcrossSwitches)).toEqual([true, false, false, false]);
});

test("a playlist of shared URLs gives its asset version, and mirrors under the viewer's own token", () => {
  const variant = (base) =>
    `#EXT-X-STREAM-INF:BANDWIDTH=1\n${base}shared.9.x/v/v/a.mp4/id/720p/aligned.m3u8\n`;
  const playlist = `#EXTM3U\n${variant('../../../../')}${variant('https://b.example/media/s/')}`;
  expect(assetVersionIn(playlist)).toBe('id');
  expect(mirrorsIn(playlist, '/s/1.own/v/v/a.mp4/')).toEqual(['https://b.example/media/s/1.own/v/v/a.mp4/']);
  const refused = ['shared.9.x', 'shared.8.y', '1.own'].map((token) => `/s/${token}/v/v/a.mp4/id/720p/0.m4s`);
  expect(refused.map((url) => hasNewToken(playlist, url))).toEqual([false, true, false]);
});
