import { SEGMENTATIONS, type Segmentation } from '../../media/aligned-segments.js';
import { VIDEO_CODEC_NAMES } from '../../media/codecs/table.js';
import { ROTATORS, type RungChoice } from '../../media/rung-choice.js';
import type { PosterOptions } from '../../media/thumbnails.js';
import { Problem } from '../../problem.js';

/** The options in the query of a title's URLs. */

export function parseSegmentation(url: string): Segmentation {
  return oneOf(queryOf(url), 'segments', SEGMENTATIONS) ?? 'aligned';
}

export function parseRungChoice(url: string): RungChoice {
  const query = queryOf(url);
  const given = query.getAll('codecs').flatMap((list) => list.toLowerCase().split(/[, ]+/).filter(Boolean));
  if (!given.every((name) => VIDEO_CODEC_NAMES.some((known) => known === name))) {
    throw new Problem('bad-request', `codecs must be a list of ${VIDEO_CODEC_NAMES.join(', ')}.`);
  }
  return { codecs: given.length > 0 ? given : undefined, rotate: oneOf(query, 'rotate', ROTATORS) };
}

export function parsePosterOptions(url: string): PosterOptions {
  const query = queryOf(url);
  const numberOf = (name: string, pattern: RegExp, expected: string) => {
    const value = query.get(name);
    if (value && !pattern.test(value)) {
      throw new Problem('bad-request', `${name} must be ${expected}.`);
    }
    return value ? Number(value) : undefined;
  };
  return {
    seconds: numberOf('t', /^\d{1,9}(\.\d{1,20})?$/, 'a time in seconds, such as 12.5'),
    width: numberOf('w', /^[1-9]\d{0,8}$/, 'a width in pixels'),
  };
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
