import { get } from './weir.js';

/** Just enough of an HLS client to walk Weir's playlists. */

/** @typedef {{ seconds: number, url: string }} Segment */
/** @typedef {{ id: string, url: string, playlist: string, initUrl?: string, segments: Segment[] }} Rendition */
/** @typedef {Awaited<ReturnType<typeof openStream>>} Stream */

export function attributesOf(line) {
  const pairs = line.slice(line.indexOf(':') + 1).match(/[A-Z-]+=(?:"[^"]*"|[^,]+)/g);
  return Object.fromEntries(
    pairs.map((pair) => {
      const [name, ...value] = pair.split('=');
      return [name, value.join('=').replace(/^"|"$/g, '')];
    }),
  );
}

async function text(url) {
  const { status, body } = await get(url);
  if (status !== 200) {
    throw new Error(`${url} answered ${status}: ${body}`);
  }
  return body.toString();
}

/** @returns {Promise<Rendition>} */
export async function openRendition(attributes, url) {
  const playlist = await text(url);
  const segments = [...playlist.matchAll(/#EXTINF:([\d.]+),\n(.+)/g)].map(([, seconds, uri]) => ({
    seconds: Number(seconds),
    url: new URL(uri, url).href,
  }));
  const initUri = /#EXT-X-MAP:URI="(.+)"/.exec(playlist)?.[1];
  const initUrl = initUri && new URL(initUri, url).href;
  return { ...attributes, id: url.split('/').at(-2), url, playlist, initUrl, segments };
}

/**
 * Only the renditions of the node that was asked, and not those that it names on others. The best variant comes first.
 * @param {string} [audioGroup] Whose variants and audio are wanted. By default, the first group's.
 */
export async function openStream(masterUrl, audioGroup) {
  const master = await text(masterUrl);
  const group = audioGroup ?? /TYPE=AUDIO,GROUP-ID="(.+?)"/.exec(master)?.[1];
  const own = master
    .replace(/^(#EXT-X-STREAM-INF:.+\nhttp.+|.+URI="http.+)\n/gm, '')
    .replace(
      new RegExp(`^(.+,AUDIO="(?!${group}").+\\n.+|.+TYPE=AUDIO,GROUP-ID="(?!${group}").+)\\n`, 'gm'),
      '',
    );
  const open = (line, uri) => openRendition(attributesOf(line), new URL(uri, masterUrl).href);
  const variants = await Promise.all(
    [...own.matchAll(/^(#EXT-X-STREAM-INF:.+)\n(.+)/gm)].map(([, line, uri]) => open(line, uri)),
  );
  variants.sort((one, other) => Number(other.BANDWIDTH) - Number(one.BANDWIDTH));
  const media = (type) =>
    Promise.all(
      (own.match(new RegExp(`^#EXT-X-MEDIA:TYPE=${type}.+`, 'gm')) ?? []).map((line) =>
        open(line, attributesOf(line).URI),
      ),
    );
  /** @type {[Rendition[], Rendition[]]} */
  const [audio, subtitles] = [await media('AUDIO'), await media('SUBTITLES')];
  const named = (id) => [...variants, ...audio].find((rendition) => rendition.id === id);
  return { master, variants, audio, subtitles, named };
}
