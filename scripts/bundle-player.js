// The player is one script, with those parts of media-chrome that it imports.
import { createHash } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { build } from 'rolldown';

const SCRIPT = 'dist/web/watch.js';

/** Resolves with the ids of the modules in the bundle. */
export async function bundlePlayer() {
  const { output } = await build({
    input: SCRIPT,
    platform: 'browser',
    output: { file: SCRIPT, minify: true },
  });
  rmSync('dist/web/player', { recursive: true });
  const moduleIds = output.flatMap((chunk) => chunk.moduleIds);
  const hashes = await Promise.all(moduleIds.filter((id) => id.includes('media-chrome')).map(styleHashesOf));
  writeFileSync('dist/web/watch-styles.txt', [...new Set(hashes.flat())].sort().join(' '));
  return moduleIds;
}

/** With these in its content security policy, the page need not allow inline styles. */
async function styleHashesOf(id) {
  const { default: element } = await import(pathToFileURL(id));
  const template = element?.getTemplateHTML?.({}, {}) ?? '';
  return [...template.matchAll(/<style[^>]*>(.*?)<\/style>/gs)].map(
    ([, css]) => `'sha256-${createHash('sha256').update(css).digest('base64')}'`,
  );
}
