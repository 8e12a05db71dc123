import { SEGMENTATIONS, type Segmentation } from '../../media/aligned-segments.js';
import type { ClipOptions } from '../../media/clip.js';
import { VIDEO_CODEC_NAMES } from '../../media/codecs/table.js';
import { languageTag } from '../../media/manifest/track-names.js';
import type { PreviewFormat, PreviewOptions } from '../../media/preview.js';
import { ROTATORS, type RungChoice } from '../../media/rung-choice.js';
import type { PosterOptions } from '../../media/thumbnails.js';
import { toTicks } from '../../media/ticks.js';
import { NONE } from '../../media/track-choice.js';
import { Problem } from '../../problem.js';
import type { TitleOptions } from '../../vod/title-files.js';

/** The options in the query of a title's URLs. */

const PIXELS = /^[1-9]\d{0,8}$/;
/** BCP 47 would also take a name, such as `german`, which no track has. */
const LANGUAGE = /^[a-z]{2,3}(-[a-z\d]{1,8}){0,8}$/;

export function parseTitleOptions(url: string): TitleOptions {
  return { clip: parseClip(url), choice: parseRungChoice(url) };
}

export function parseSegmentation(url: string): Segmentation {
  return oneOf(queryOf(url), 'segments', SEGMENTATIONS) ?? 'aligned';
}

export function parseRungChoice(url: string): RungChoice {
  const query = queryOf(url);
  const given = query.getAll('codecs').flatMap((list) => list.toLowerCase().split(/[, ]+/).filter(Boolean));
  if (!given.every((name) => VIDEO_CODEC_NAMES.some((known) => known === name))) {
    throw new Problem('bad-request', `codecs must be a list of ${VIDEO_CODEC_NAMES.join(', ')}.`);
  }
  return {
    codecs: given.length > 0 ? given : undefined,
    rotate: oneOf(query, 'rotate', ROTATORS),
    maxHeight: numberOf(query, 'max_height', PIXELS, 'a height in pixels, such as 720'),
    audio: languageOf(query, 'audio'),
    subtitles: languageOf(query, 'subtitles'),
  };
}

export function parseClip(url: string): ClipOptions {
  const query = queryOf(url);
  const [startTicks, endTicks] = ['start', 'end']
    .map((name) => secondsOf(query, name))
    .map((seconds) => (seconds === undefined ? undefined : toTicks(seconds)));
  if (endTicks !== undefined && endTicks <= (startTicks ?? 0)) {
    throw new Problem('bad-request', 'end must be after start.');
  }
  return { startTicks, endTicks };
}

export function parsePosterOptions(url: string): PosterOptions {
  const query = queryOf(url);
  return {
    seconds: secondsOf(query, 't'),
    width: widthOf(query),
  };
}

export function parsePreviewOptions(url: string, format: PreviewFormat): PreviewOptions {
  return { format, width: widthOf(queryOf(url)) };
}

function widthOf(query: URLSearchParams): number | undefined {
  return numberOf(query, 'w', PIXELS, 'a width in pixels');
}

function secondsOf(query: URLSearchParams, name: string): number | undefined {
  return numberOf(query, name, /^(\d{1,9}(\.\d{0,20})?|\.\d{1,20})$/, 'a time in seconds, such as 12.5');
}

/** One that is left empty is not set. */
function numberOf(
  query: URLSearchParams,
  name: string,
  pattern: RegExp,
  expected: string,
): number | undefined {
  const value = query.get(name);
  if (value && !pattern.test(value)) {
    throw new Problem('bad-request', `${name} must be ${expected}.`);
  }
  return value ? Number(value) : undefined;
}

/** An app that does not know its viewer's language may leave it empty, or say `und`. */
function languageOf(query: URLSearchParams, name: string): string | undefined {
  const value = query.get(name)?.toLowerCase().replaceAll('_', '-');
  if (!value || value === 'und') {
    return undefined;
  }
  const tag = value === NONE ? NONE : LANGUAGE.test(value) && languageTag(value);
  if (!tag) {
    throw new Problem('bad-request', `${name} must be a language code, such as de or pt-BR, or none.`);
  }
  return tag;
}

function queryOf(url: string): URLSearchParams {
  return new URLSearchParams(url.split('?')[1]);
}

function oneOf<Value extends string>(
  query: URLSearchParams,
  name: string,
  values: readonly Value[],
): Value | undefined {
  const value = values.find((each) => each === query.get(name));
  if (!value && query.has(name)) {
    throw new Problem('bad-request', `${name} must be ${values.join(' or ')}.`);
  }
  return value;
}
