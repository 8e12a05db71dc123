// Node takes longer to find and link a thousand modules than to run them, so each process starts from a bundle.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { posix, relative } from 'node:path';
import { build } from 'rolldown';
import { bundlePlayer } from './bundle-player.js';

/** Each is replaced by its bundle. The modules that it imports stay in dist/, for other scripts and the tests. */
const ENTRIES = [
  'dist/cli/main.js',
  'dist/media/worker/main.js',
  'dist/origin/folder/reader-main.js',
  'dist/sim/thread.js',
];

const EXTERNAL = [
  // It finds its binary by its own path.
  'lmdb',
  // A server loads these late or never.
  '@aws-sdk/credential-providers',
  '@fastify/ajv-compiler',
  '@fastify/fast-json-stringify-compiler',
  '@observablehq/plot',
  '@smithy/core/config',
  'chardet',
  'csv-parse/sync',
  'iconv-lite',
  'light-my-request',
  'linkedom',
];

const slashed = (path) => path.replaceAll('\\', '/');

/** Gives each module the `import.meta.url` that it has outside a bundle, since it finds other files by that. */
function keepModuleUrls(folder) {
  const urlOf = (path) => {
    const [, inNodeAv] = path.split('/node_modules/node-av/dist/');
    return inNodeAv
      ? `new URL('../${inNodeAv}', import.meta.resolve('node-av/lib')).href`
      : `new URL('${slashed(relative(folder, path))}', import.meta.url).href`;
  };
  return {
    name: 'keep-module-urls',
    transform: {
      filter: { id: { exclude: /^\0/ }, code: 'import.meta.url' },
      handler: (code, id) => code.replaceAll('import.meta.url', urlOf(slashed(id))),
    },
  };
}

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|notice)/i.test(file))
    .map((file) => readFileSync(`${folder}/${file}`, 'utf8'));
  return [`# ${name} ${version} (${license})`, ...texts].join('\n\n');
}

export async function bundle() {
  const moduleIds = await bundlePlayer();
  for (const input of ENTRIES) {
    const dir = posix.dirname(input);
    const { output } = await build({
      input,
      platform: 'node',
      external: EXTERNAL,
      plugins: [keepModuleUrls(dir)],
      // Nothing is minified, so that a stack trace names its functions.
      output: { dir, chunkFileNames: '[name].bundle.js', keepNames: true, comments: false },
    });
    moduleIds.push(...output.flatMap((chunk) => chunk.moduleIds));
  }
  const packages = new Set(
    moduleIds.flatMap((id) => /^.*\/node_modules\/(@[^/]+\/)?[^/]+/.exec(slashed(id))?.[0] ?? []),
  );
  writeFileSync('dist/bundled-licences.txt', [...packages].sort().map(licenceOf).join('\n\n'));
}
