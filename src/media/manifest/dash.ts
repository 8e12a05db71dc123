import { alignedSegments, isListedAligned } from '../aligned-segments.js';
import { isStereoAac } from '../audio-renditions.js';
import { fullChannelMap } from '../codecs/ac3.js';
import { groupByCodec } from '../codecs/table.js';
import {
  codecString,
  frameRateOf,
  lengthTicksOf,
  originTicksOf,
  playedSamples,
  segmentCount,
  segmentRange,
  videoRangeOf,
} from '../renditions.js';
import { nearestSample, TICKS_PER_SECOND, toSeconds } from '../ticks.js';
import type { AudioTrack, Labels, Rung, TextLabels, Title } from '../title.js';
import { listedAudio, listedSubtitles, NONE } from '../track-choice.js';
import { declaredBandwidth } from './bandwidth.js';
import { dolbyVisionCodec } from './dolby-vision.js';
import type { Listing } from './listing.js';
import { periodStartTicks, periodTextFile } from './period-text.js';
import { subtitleNames, trackNames } from './track-names.js';

const ROLE_SCHEME = 'urn:mpeg:dash:role:2011';
const CAPTION_SCHEME = 'urn:scte:dash:cc:cea-608:2015';
const CHANNEL_SCHEME = 'urn:mpeg:dash:23003:3:audio_channel_configuration:2011';
const COLOUR_SCHEME = 'urn:mpeg:mpegB:cicp';
const DOLBY_CHANNEL_SCHEME = 'tag:dolby.com,2014:dash:audio_channel_configuration:2011';

type Attributes = Record<string, string | number | boolean | undefined>;

/** What follows the period. */
export const DASH_CLOSING = '</MPD>\n';

/**
 * A static MPD (ISO/IEC 23009-1) up to its period. Mirrors are further base URLs.
 * @param base The URL of the title's folder on this node, or nothing if that is the manifest's own.
 */
export function dashOpening(title: Title, mirrors: readonly string[], base: string): string {
  const attributes = {
    xmlns: 'urn:mpeg:dash:schema:mpd:2011',
    // Without DVB's priorities, ExoPlayer picks among the base URLs at random.
    'xmlns:dvb': mirrors.length > 0 ? 'urn:dvb:dash:dash-extensions:2014-1' : undefined,
    'xmlns:scte214': title.rungs.some(dolbyVisionCodec) ? 'urn:scte:dash:scte214-extensions' : undefined,
    profiles: 'urn:mpeg:dash:profile:isoff-live:2011',
    type: 'static',
    mediaPresentationDuration: `PT${toSeconds(lengthTicksOf(title) - periodStartTicks(title)).toFixed(3)}S`,
    minBufferTime: 'PT4S',
  };
  const urls = base || mirrors.length > 0 ? [base || './', ...mirrors] : [];
  const bases = urls.map((url, index) => {
    const ranking = mirrors.length > 0 ? { serviceLocation: index, 'dvb:priority': index + 1 } : {};
    return ` <${writeTag('BaseURL', ranking)}>${escapeXml(url)}</BaseURL>\n`;
  });
  return `<?xml version="1.0" encoding="UTF-8"?>\n<${writeTag('MPD', attributes)}>\n${bases.join('')}`;
}

/** Over the same segments as the HLS playlists. It grows with the title, and is the same for every viewer. */
export function dashPeriod(listing: Listing): string {
  const { title } = listing;
  const { audio, subtitles } = dashTracks(listing);
  const textNames = subtitleNames(subtitles);
  const sets = [
    ...switchingSets(title.rungs).map((rungs) => videoSet(listing, rungs)),
    ...audioSets(listing, audio),
    ...subtitles.map((track, index) => textSet(listing, track, textNames[index] ?? '')),
  ];
  const numbered = sets.flatMap(([attributes, children], id) =>
    element('AdaptationSet', { id, ...attributes }, children),
  );
  return ` ${element('Period', { id: 0, start: 'PT0S' }, numbered).join('\n ')}\n`;
}

/** DASH cannot say that subtitles are off, and dash.js shows any that are listed. So `none` lists none. */
export function dashTracks({ title, sidecars, languages = {} }: Listing) {
  return {
    audio: listedAudio(title, languages),
    subtitles: languages.subtitles === NONE ? [] : listedSubtitles(title, sidecars, languages),
  };
}

/** A player switches within a set, and cannot do so between codecs or between HDR and SDR. */
function switchingSets(rungs: readonly Rung[]): Rung[][] {
  const isHdr = (rung: Rung) => videoRangeOf(rung) !== 'SDR';
  return [...groupByCodec(rungs.filter((rung) => !isHdr(rung))), ...groupByCodec(rungs.filter(isHdr))];
}

function videoSet(listing: Listing, rungs: readonly Rung[]): [Attributes, string[]] {
  const { title, segmentation } = listing;
  const representations = rungs.flatMap((rung) => {
    const attributes = {
      id: rung.id,
      bandwidth: declaredBandwidth(title, rung).peak,
      codecs: codecString(rung),
      'scte214:supplementalCodecs': dolbyVisionCodec(rung)?.codec,
      'scte214:supplementalProfiles': dolbyVisionCodec(rung)?.brand,
      width: rung.width,
      height: rung.height,
      sar: '1:1',
      frameRate: frameRateFraction(frameRateOf(title, rung)),
    };
    return element('Representation', attributes, template(listing, rung));
  });
  const channels = title.video?.captionChannels ?? [];
  const captions = { schemeIdUri: CAPTION_SCHEME, value: channels.map((each) => `CC${each}=und`).join(';') };
  const attributes = {
    contentType: 'video',
    mimeType: 'video/mp4',
    maxWidth: Math.max(...rungs.map(({ width }) => width)),
    maxHeight: Math.max(...rungs.map(({ height }) => height)),
    maxFrameRate: frameRateFraction(Math.max(...rungs.map((rung) => frameRateOf(title, rung)))),
    segmentAlignment: segmentation === 'aligned' || title.alignedTicks === undefined,
    startWithSAP: 1,
  };
  return [
    attributes,
    [
      ...rungs.flatMap(hdrProperties),
      ...(channels.length > 0 ? element('Accessibility', captions) : []),
      ...representations,
    ],
  ];
}

/** As essential properties they would make dash.js drop the set on every screen. */
function hdrProperties(rung: Rung): string[] {
  if (rung.kind !== 'remux' || !rung.colour || videoRangeOf(rung) === 'SDR') {
    return [];
  }
  const { primaries, transfer, matrix } = rung.colour;
  const values = {
    ColourPrimaries: primaries,
    TransferCharacteristics: transfer,
    MatrixCoefficients: matrix,
  };
  return Object.entries(values).flatMap(([name, value]) =>
    element('SupplementalProperty', { schemeIdUri: `${COLOUR_SCHEME}:${name}`, value }),
  );
}

/** Whole, NTSC's 1000/1001 of a whole rate, or else to a thousandth. */
export function frameRateFraction(rate: number): string {
  const isNearWhole = (value: number, tolerance: number) =>
    Math.round(value) > 0 && Math.abs(value - Math.round(value)) < tolerance;
  if (isNearWhole(rate, 0.001)) {
    return String(Math.round(rate));
  }
  if (isNearWhole(rate * 1.001, 0.002)) {
    return `${1000 * Math.round(rate * 1.001)}/1001`;
  }
  const thousandths = Math.max(1, Math.round(rate * 1000));
  const divisor = greatestCommonDivisor(thousandths, 1000);
  return `${thousandths / divisor}/${1000 / divisor}`;
}

function greatestCommonDivisor(one: number, other: number): number {
  return other === 0 ? one : greatestCommonDivisor(other, one % other);
}

/** A set for each rendition. Those of one track have the same label and roles. */
function audioSets(listing: Listing, audio: readonly AudioTrack[]): [Attributes, string[]][] {
  const stereo = audio.filter(isStereoAac);
  const main = stereo.find((track) => track.isDefault) ?? stereo[0];
  const names = trackNames(stereo);
  return audio.map((track) => {
    const name = names[stereo.findIndex(({ stream }) => stream === track.stream)];
    return audioSet(listing, track, name ?? '', track.stream === main?.stream);
  });
}

function audioSet(
  listing: Listing,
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
  return [
    {
      contentType: 'audio',
      mimeType: 'audio/mp4',
      lang: track.language ?? 'und',
      // A player with no preference of its own takes stereo. The default is 1.
      selectionPriority: isStereoAac(track) && !listing.title.audio.every(isStereoAac) ? 2 : undefined,
      segmentAlignment: true,
      startWithSAP: 1,
    },
    [
      ...labelAndRoles(name, isMain ? 'main' : 'alternate', track),
      ...element('Representation', attributes, [...describeChannels(track), ...template(listing, track)]),
    ],
  ];
}

function describeChannels({ channels, dolby }: AudioTrack): string[] {
  if (!dolby) {
    return element('AudioChannelConfiguration', { schemeIdUri: CHANNEL_SCHEME, value: channels });
  }
  const value = fullChannelMap(dolby).toString(16).toUpperCase();
  const extension = (name: string, value: string | number) =>
    element('SupplementalProperty', { schemeIdUri: `tag:dolby.com,2018:dash:EC3_${name}:2018`, value });
  return [
    ...element('AudioChannelConfiguration', { schemeIdUri: DOLBY_CHANNEL_SCHEME, value }),
    ...(dolby.objects
      ? [...extension('ExtensionType', 'JOC'), ...extension('ExtensionComplexityIndex', dolby.objects)]
      : []),
  ];
}

/** One whole file, which is the only form of plain WebVTT that every DASH player takes. */
function textSet({ title, folder }: Listing, track: TextLabels, name: string): [Attributes, string[]] {
  const file = `<BaseURL>${folder}/${track.id}/${periodTextFile(title)}</BaseURL>`;
  return [
    { contentType: 'text', mimeType: 'text/vtt', lang: track.language ?? 'und' },
    [
      ...labelAndRoles(name, track.isForced ? 'forced-subtitle' : 'subtitle', track),
      ...(track.isRequested ? element('Role', { schemeIdUri: ROLE_SCHEME, value: 'main' }) : []),
      ...element('Representation', { id: track.id, bandwidth: 256 }, [file]),
    ],
  ];
}

/** @param usual What the track is, whatever else it is for. */
function labelAndRoles(name: string, usual: string, { role }: Labels): string[] {
  const special = role === 'sdh' ? 'caption' : role;
  const descriptor = (kind: string, value: string) => element(kind, { schemeIdUri: ROLE_SCHEME, value });
  return [
    `<Label>${escapeXml(name)}</Label>`,
    ...(special && special !== 'commentary' ? descriptor('Accessibility', special) : []),
    ...descriptor('Role', usual),
    ...(special ? descriptor('Role', special) : []),
  ];
}

/** In the rendition's timescale. */
function segmentTimes(
  { title, segmentation }: Listing,
  rendition: Rung | AudioTrack,
): [start: number, end: number][] {
  if (isListedAligned(title, rendition, segmentation)) {
    return alignedSegments(title).map(({ startTicks, endTicks }) => [startTicks, endTicks]);
  }
  return Array.from({ length: segmentCount(title, rendition) }, (_, index) => {
    const range = segmentRange(title, rendition, index);
    const samples = rendition.kind === 'audio' ? playedSamples(rendition, range) : undefined;
    return samples ? [samples.startSample, samples.endSample] : [range.startTicks, range.endTicks];
  });
}

function template(listing: Listing, rendition: Rung | AudioTrack): string[] {
  const { title, folder, segmentation } = listing;
  const runs: { t: number | undefined; d: number; r: number }[] = [];
  const timescale = rendition.kind === 'audio' ? rendition.sampleRate : TICKS_PER_SECOND;
  const origin = nearestSample(originTicksOf(title), timescale);
  for (const [start, end] of segmentTimes(listing, rendition)) {
    const d = end - start;
    const run = runs.at(-1);
    if (run?.d === d) {
      run.r++;
    } else {
      runs.push({ t: run ? undefined : start - origin, d, r: 0 });
    }
  }
  const attributes = {
    timescale,
    // With a gap at the start dash.js seeks, and so drops a subtitle file that is still on its way.
    presentationTimeOffset: Math.round(toSeconds(periodStartTicks(title)) * timescale) || undefined,
    initialization: `${folder}/${rendition.id}/init.mp4`,
    media: `${folder}/${rendition.id}/${isListedAligned(title, rendition, segmentation) ? 'aligned-' : ''}$Number$.m4s`,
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
