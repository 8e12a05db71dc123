import { expect, test } from 'vitest';
import { resolveSettings } from '../dist/config/settings.js';
import { HARDWARE_ENCODERS, profileId } from '../dist/media/encoding-profile.js';
import { checkEncoder } from '../dist/media/pool/encoder-check.js';
import { scratch, startWeir } from './support/weir.js';

test('each hardware encoder has a profile id of its own, and x264 keeps the one that caches were made with', () => {
  const ids = ['x264', ...HARDWARE_ENCODERS].map((encoder) =>
    profileId(resolveSettings({ encoder }, {}).encoding),
  );
  expect([ids[0], new Set(ids).size]).toEqual(['428a5613', 5]);
});

test('the test encode passes with x264', () => expect(checkEncoder('x264')).resolves.toBeUndefined());

test.each([
  ['vaapi', { LIBVA_DRIVER_NAME: 'none' }],
  ['nvenc', { CUDA_VISIBLE_DEVICES: '-1' }],
])('%s without its device stops the start, and says why', (encoder, env) =>
  expect(startWeir(scratch(), { args: ['--encoder', encoder], env })).rejects.toThrow(
    new RegExp(
      `weir: The ${encoder} encoder failed a test encode. (Could not|This platform).* or use --encoder x264`,
    ),
  ),
);
