import { join } from 'node:path';
import { open } from 'lmdb';
import { ObjectFiles } from '../dist/store/object-files.js';
import { get, startWeir } from '../test/support/weir.js';

/** What the server settled for a title, so that ffmpeg can be given the same. */
export async function describe(library, name) {
  const weir = await startWeir(library);
  await get(weir.master(name));
  await weir.stop();
  const index = open({ path: join(weir.cacheDir, 'index.mdb'), readOnly: true });
  const [key] = index.getKeys();
  await index.close();
  return JSON.parse(await new ObjectFiles(join(weir.cacheDir, 'objects')).read(key));
}

/** ffmpeg's arguments for a rung's size, preset, CRF and rate cap. */
export function sameEncoding({ width, height, encoding }) {
  const picture = `-map 0:v:0 -vf scale=${width}:${height} -pix_fmt yuv420p -vsync passthrough`;
  const rate = `-crf 23 -maxrate ${encoding.maxBitsPerSecond} -bufsize ${encoding.bufferBits}`;
  return `${picture} -c:v libx264 -preset ${encoding.preset} ${rate}`.split(' ');
}
