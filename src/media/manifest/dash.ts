import { groupByCodec } from '../codecs/table.js';
import {
  codecString,
  endTicksOf,
  frameRateOf,
  sampleRange,
  segmentCount,
  segmentRange,
  WHOLE_TEXT_FILE,
} from '../renditions.js';
import { TICKS_PER_SECOND, toSeconds } from '../ticks.js';
import type { AudioTrack, Rung, TextLabels, Title } from '../title.js';
import { subtitleNames, trackNames } from './track-names.js';

const ROLE_SCHEME = 'urn:mpeg:dash:role:2011';
const CHANNEL_SCHEME = 'urn:mpeg:dash:23003:3:audio_channel_configuration:2011';

type Attributes = Record<string, string | number | boolean | undefined>;

/** What follows the period. */
export const DASH_CLOSING = '</MPD>\n';

/** A static MPD (ISO/IEC 23009-1) up to its period. Mirrors are further base URLs. */
export function dashOpening(title: Title, mirrors: readonly string[]): string {
  const attributes = {
    xmlns: 'urn:mpeg:dash:schema:mpd:2011',
    // Without DVB's priorities, ExoPlayer picks among the base URLs at random.
    'xmlns:dvb': mirrors.length > 0 ? 'urn:dvb:dash:dash-extensions:2014-1' : undefined,
    profiles: 'urn:mpeg:dash:profile:isoff-live:2011',
    type: 'static',
    mediaPresentationDuration: `PT${toSeconds(endTicksOf(title)).toFixed(3)}S`,
    minBufferTime: 'PT4S',
  };
  const bases = (mirrors.length > 0 ? ['./', ...mirrors] : []).map(
    (base, index) =>
      ` <BaseURL serviceLocation="${index}" dvb:priority="${index + 1}">${escapeXml(base)}</BaseURL>\n`,
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n<${writeTag('MPD', attributes)}>\n${bases.join('')}`;
}

/** Over the same segments as the HLS playlists. It grows with the title, and is the same for every viewer. */
export function dashPeriod(title: Title, edition: string, sidecars: readonly TextLabels[]): string {
  const subtitles = [...title.text, ...sidecars];
  const textNames = subtitleNames(subtitles);
  const sets = [
    // A player switches within a set, and cannot do so between codecs.
    ...groupByCodec(title.rungs).map((rungs) => videoSet(title, edition, rungs)),
    ...groupByCodec(title.audio).flatMap((tracks) => {
      const main = tracks.find((track) => track.isDefault) ?? tracks[0];
      const names = trackNames(tracks);
      return tracks.map((track, index) =>
        audioSet(title, edition, track, names[index] ?? '', track === main),
      );
    }),
    ...subtitles.map((track, index) => textSet(edition, track, textNames[index] ?? '')),
  ];
  const numbered = sets.flatMap(([attributes, children], id) =>
    element('AdaptationSet', { id, ...attributes }, children),
  );
  return ` ${element('Period', { id: 0, start: 'PT0S' }, numbered).join('\n ')}\n`;
}

function videoSet(title: Title, edition: string, rungs: readonly Rung[]): [Attributes, string[]] {
  const aligned = rungs.every((rung) => segmentCount(title, rung) === title.boundaryTicks.length - 1);
  const representations = rungs.flatMap((rung) => {
    const rate = frameRateOf(title, rung);
    const isWhole = Math.abs(rate - Math.round(rate)) < 0.001;
    const attributes = {
      id: rung.id,
      bandwidth: rung.peakBitsPerSecond,
      codecs: codecString(rung),
      width: rung.width,
      height: rung.height,
      sar: '1:1',
      frameRate: isWhole ? Math.round(rate) : `${Math.round(rate * 1001)}/1001`,
    };
    return element('Representation', attributes, template(title, edition, rung));
  });
  return [
    { contentType: 'video', mimeType: 'video/mp4', segmentAlignment: aligned, startWithSAP: 1 },
    representations,
  ];
}

function audioSet(
  title: Title,
  edition: string,
  track: AudioTrack,
  name: string,
  isMain: boolean,
): [Attributes, string[]] {
  const attributes = {
    id: track.id,
    bandwidth: track.peakBitsPerSecond,
    codecs: codecString(track),
    audioSamplingRate: track.sampleRate,
  };
  const channels = element('AudioChannelConfiguration', {
    schemeIdUri: CHANNEL_SCHEME,
    value: track.channels,
  });
  return [
    {
      contentType: 'audio',
      mimeType: 'audio/mp4',
      lang: track.language,
      segmentAlignment: true,
      startWithSAP: 1,
    },
    [
      ...labelAndRole(name, isMain ? 'main' : 'alternate'),
      ...element('Representation', attributes, [...channels, ...template(title, edition, track)]),
    ],
  ];
}

/** One whole file, which is the only form of plain WebVTT that every DASH player takes. */
function textSet(edition: string, track: TextLabels, name: string): [Attributes, string[]] {
  const file = `<BaseURL>${edition}/${track.id}/${WHOLE_TEXT_FILE}</BaseURL>`;
  return [
    { contentType: 'text', mimeType: 'text/vtt', lang: track.language },
    [
      ...labelAndRole(name, track.isForced ? 'forced-subtitle' : 'subtitle'),
      ...element('Representation', { id: track.id, bandwidth: 256 }, [file]),
    ],
  ];
}

function labelAndRole(name: string, role: string): string[] {
  return [`<Label>${escapeXml(name)}</Label>`, ...element('Role', { schemeIdUri: ROLE_SCHEME, value: role })];
}

function template(title: Title, edition: string, rendition: Rung | AudioTrack): string[] {
  const runs: { t: number | undefined; d: number; r: number }[] = [];
  for (let index = 0; index < segmentCount(title, rendition); index++) {
    const range = segmentRange(title, rendition, index);
    const samples = rendition.kind === 'audio' ? sampleRange(rendition, range) : undefined;
    const start = samples?.startSample ?? range.startTicks;
    const d = (samples?.endSample ?? range.endTicks) - start;
    const run = runs.at(-1);
    if (run?.d === d) {
      run.r++;
    } else {
      runs.push({ t: run ? undefined : start, d, r: 0 });
    }
  }
  const attributes = {
    timescale: rendition.kind === 'audio' ? rendition.sampleRate : TICKS_PER_SECOND,
    initialization: `${edition}/${rendition.id}/init.mp4`,
    media: `${edition}/${rendition.id}/$Number$.m4s`,
    startNumber: 0,
  };
  const timeline = runs.flatMap((run) => element('S', { ...run, r: run.r || undefined }));
  return element('SegmentTemplate', attributes, element('SegmentTimeline', {}, timeline));
}

function writeTag(name: string, attributes: Attributes): string {
  const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return [name, ...present.map(([key, value]) => `${key}="${escapeXml(String(value))}"`)].join(' ');
}

function element(name: string, attributes: Attributes, children: string[] = []): string[] {
  const opening = writeTag(name, attributes);
  return children.length === 0
    ? [`<${opening}/>`]
    : [`<${opening}>`, ...children.map((line) => ` ${line}`), `</${name}>`];
}

function escapeXml(text: string): string {
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
  return text.replace(/[&<>"]/g, (character) => entities[character] ?? '');
}
