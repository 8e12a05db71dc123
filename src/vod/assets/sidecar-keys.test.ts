import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { Problem } from '../../problem.js';
import { SidecarKeys } from './sidecar-keys.js';

const WORDS = 'Куда ты идёшь?';
const SOURCE = iconv.encode(`1\n00:00:01,000 --> 00:00:02,000\n${WORDS}\n`, 'windows-1251');

/** Whether a conversion with these words, which release 0.1.0 stored, is still used. */
async function isKept(words, read = async () => SOURCE) {
  const header = 'WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000';
  const body = Buffer.from(`${header}\n\n00:00:01.000 --> 00:00:02.000\n${words}\n\n`);
  const store = {
    tierOf: (key) => (key.endsWith('-r2') ? undefined : 'disk'),
    get: async () => ({ object: { body } }),
  };
  const file = { key: 'file', source: { sizeBytes: SOURCE.length, read } };
  return !(await new SidecarKeys(store).keyOf(file, 'film.mp4', {})).endsWith('-r2');
}

test("an earlier release's conversion is kept if it is right, or while the origin is down", async () => {
  const outage = () => Promise.reject(new Problem('origin-failed', 'Down.'));
  expect([await isKept(WORDS), await isKept('garbled'), await isKept('garbled', outage)]).toEqual([
    true,
    false,
    true,
  ]);
});
