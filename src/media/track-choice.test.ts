import { expect, test } from 'vitest';
import { closestTrack } from './track-choice.js';

test.each([
  ['de-AT', 'de-CH de de-AT', 'de-AT'],
  ['de-AT', 'de-CH de', 'de'],
  ['de-AT', 'en de-CH', 'de-CH'],
  ['pt', 'pt-BR pt', 'pt'],
  ['zh-TW', 'zh zh-Hans zh-Hant', 'zh-Hant'],
  ['zh', 'zh-Hant zh-Hans', 'zh-Hans'],
  ['nb-NO', 'en no', 'no'],
  ['nn', 'nb nn', 'nn'],
  ['fi', 'fil en', undefined],
])('for %s, of %s, the closest track is %s', (wanted, languages, expected) => {
  const tracks = languages.split(' ').map((language) => ({ id: language, language, isDefault: false }));
  expect(closestTrack(tracks, wanted)?.id).toBe(expected);
});
