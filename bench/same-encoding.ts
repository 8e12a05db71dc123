import { join } from 'node:path';
import { open } from 'lmdb';
import { DEFAULT_PROFILE } from '#src/media/encoding-profile.js';
import { present as presentTitle } from '#src/media/presentation.js';
import { parseProbe } from '#src/media/stored-title.js';
import type { Rung, Title } from '#src/media/title.js';
import { ObjectFiles } from '#src/store/object-files.js';
import { get, startWeir } from '#support/weir.js';
import { present } from './present.js';

/** What the server settled for a title, so that ffmpeg can be given the same. */
export async function describe(library: string, name: string): Promise<Title> {
  const weir = await startWeir(library);
  await get(weir.master(name));
  await weir.stop();
  const index = open<unknown, string>({ path: join(weir.cacheDir, 'index.mdb'), readOnly: true });
  const key = [...index.getKeys()].find((each) => each.includes('/title'));
  await index.close();
  const body = await new ObjectFiles(join(weir.cacheDir, 'objects')).read(
    present(key, `the probe of ${name}`),
  );
  return presentTitle(parseProbe(body, DEFAULT_PROFILE), DEFAULT_PROFILE);
}

/** ffmpeg's arguments for a rung's size, preset, CRF and rate cap. */
export function sameEncoding({ width, height, encoding }: Rung): string[] {
  const video = `-map 0:v:0 -vf scale=${width}:${height} -pix_fmt yuv420p -vsync passthrough`;
  const rate = `-crf 23 -maxrate ${encoding.maxBitsPerSecond} -bufsize ${encoding.bufferBits}`;
  return `${video} -c:v libx264 -preset ${encoding.preset} ${rate}`.split(' ');
}
