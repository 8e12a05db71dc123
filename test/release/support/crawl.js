import { openStream } from '../../support/hls.js';
import { encodePath, get } from '../../support/weir.js';

export function titleUrl(node, path, token) {
  return `${node.url}${token ? `/s/${token}` : ''}/v/${encodePath(path)}/`;
}

/**
 * All that a title's manifests lead to, relative to the title's URL.
 * Every rung is listed in its own segments, as the release listed it. `documents` are written for each request, and `objects` are stored.
 */
export async function crawl(base) {
  const text = async (file) => (await get(base + file)).body.toString();
  const relative = (url) => url.slice(base.length);
  const { variants, audio, subtitles } = await openStream(`${base}master.m3u8?segments=fine`);
  const renditions = [...variants, ...audio, ...subtitles];
  const segments = renditions.flatMap((rendition) => rendition.segments);
  const manifest = await text('manifest.mpd?segments=fine');
  const sprites = (await text('thumbnails.vtt')).match(/^.+\.jpg(?=#)/gm) ?? [];
  const wholeTexts = manifest.match(/(?<=<BaseURL>)[^<]+\.vtt/g) ?? [];
  return {
    documents: renditions.flatMap(({ url, initUrl }) => (initUrl ? [url, initUrl] : [url])).map(relative),
    objects: [...new Set([...segments.map(({ url }) => relative(url)), ...wholeTexts, ...sprites])],
    /** The lengths of each playlist's segments. */
    seconds: Object.fromEntries(
      renditions.map((rendition) => [rendition.id, rendition.segments.map(({ seconds }) => seconds)]),
    ),
    dashTemplates: [...new Set(manifest.match(/(?<=\b(initialization|media)=")[^"]+/g))],
  };
}
