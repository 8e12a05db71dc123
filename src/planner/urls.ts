import { withOptions } from './weir-urls.js';

/** What a URL says of the object behind it. */

const SIGNED = /^\/s\/[^/]+(?=\/(?:v|raw)\/)/;
const MEDIA_FILE = /\.(?:ts|m4[sva]|mp[34d]|cmf[vat]|aac|[ae]c3|web[ma]|m3u8|vtt|mov|mkv)$/i;
/** An id is a name, then perhaps a codec, then perhaps a revision: `a0-ac3-r2`, `402p-in540-av1`. */
const WEIR_RENDITION =
  /^((?:https?:\/\/)?[^/]*\/v\/.+\/[^/]+)\/(?:source|(\d+)p(?:-(?:in|top)\d+)?|(a\d+))(?:-(?!r\d)([a-z\d]+))?(?:-r\d+)?\/(aligned-)?#\.m4s$/;
/** A number at the end of a name, or, from nginx-vod-module, before its tracks. */
const NUMBERED =
  /^(.*\/)([^/]*?)(?<!\d)(\d{1,15})((?:-[fva]\d+)*\.(ts|m4[sva]|mp[34]|cmf[va]|aac|[ae]c3|webm))$/i;
/** These are as often whole films, whose names may end in a number. */
const MAYBE_WHOLE = /^(mp[34]|m4[va]|webm)$/i;
const SEGMENT_WORD = /seg|chunk|frag/i;

const word = (pattern: string) => new RegExp(`(?<![a-z\\d])(?:${pattern})(?![a-z\\d])`, 'gi');
const HEIGHT = word('(\\d{3,4})p(?:\\d\\d)?|(\\d{3,4})x(\\d{3,4})');
const BIT_RATE = word('\\d{2,5}k(?:bps|bit|b)?|b\\d{5,8}|(?:video|audio)\\w*=\\d+');
/** Words that name a rendition only in the file's name and the folder that it is in. */
const LABEL = word(
  '[fva]\\d\\d?|(?:stream|variant|rendition|level|layer|quality|track|rep)[_-]?\\d\\d?|low?|mid|med(?:ium)?|hi(?:gh)?|[sh]d|[fu]hd|source',
);
const BARE_HEIGHT = /\/(144|240|270|360|432|480|540|576|720|1080|1440|2160)\/$/;
const TRACK = word(
  '(?:audio(?:[/_-](?!seg)[a-z]{2,3}(?![a-z\\d]))?|video)(?:/(?:avc1|hvc1|hev1|mp4a)[.\\w]*(?:/\\d\\d?)?)?',
);
const AUDIO = /(?<![a-z])audio(?![a-z])|\.(?:aac|m4a|mp3|cmfa|[ae]c3)$|(?<!v\d+)[/_-]a\d\d?[/._-][^/]*$/i;
/** A folder just below one of these is a title, whatever it is called. */
const LIBRARY =
  /(?:^[^/]*|\/(?:videos?|vod|hls|dash|media|titles?|movies?|content|assets?|streams?))\/[^/]+\/$/i;

export interface RenditionFacts {
  title: string;
  kind: 'video' | 'audio' | 'source';
  /** The shorter side, if the name gives it. */
  height: number | undefined;
  isWeirs: boolean;
  /** As it ends the id of one of Weir's extra renditions, such as `hevc` or `aac51`. */
  extraCodec?: string | undefined;
  /** Its segments are cut at the source's keyframes, so each may last as long as several others. */
  followsKeyframes?: boolean;
}

/** Leaves out what differs between viewers of one object: Weir's signature, and the query of a media file. */
export function objectUrl(url: string): string {
  const path =
    url.length > 3 && url.charCodeAt(1) === 115 && url.startsWith('/s/') ? url.replace(SIGNED, '') : url;
  const query = path.indexOf('?');
  if (query < 0) {
    return path;
  }
  const file = path.slice(0, query);
  return withOptions(file, path.slice(query + 1)) ?? (MEDIA_FILE.test(file) ? file : path);
}

/** Weir makes and caches a segment whole, whatever range of it is asked for. */
export function isWeirSegment(url: string): boolean {
  return WEIR_RENDITION.test(segmentOf(url)?.rendition ?? '');
}

/** Splits a segment's URL into its number and the rest, which names its rendition. */
export function segmentOf(url: string): { rendition: string; number: number } | undefined {
  if (!url.includes('/')) {
    return undefined;
  }
  const [, folder, stem = '', digits, ending, extension = ''] = NUMBERED.exec(url) ?? [];
  if (folder === undefined || /init[_-]?(?:stream)?[_-]?$/i.test(stem)) {
    return undefined;
  }
  if (MAYBE_WHOLE.test(extension) && !SEGMENT_WORD.test(stem)) {
    const isInRendition = stem === '' ? /\d(?:p|k|x\d+)\/$/.test(folder) : /_\d+k_$/.test(stem);
    if (!isInRendition) {
      return undefined;
    }
  }
  return { rendition: `${folder}${stem}#${ending}`, number: Number(digits) };
}

/** @param rendition From `segmentOf`. Its title is what is left without the words that name renditions. */
export function factsOf(rendition: string): RenditionFacts {
  const [, title, height, audio, extraCodec, aligned] = WEIR_RENDITION.exec(rendition) ?? [];
  if (title !== undefined) {
    const kind = audio ? 'audio' : height ? 'video' : 'source';
    const followsKeyframes = kind === 'source' || aligned !== undefined;
    return {
      title,
      kind,
      height: height ? Number(height) : undefined,
      isWeirs: true,
      extraCodec,
      followsKeyframes,
    };
  }
  const cut = rendition.lastIndexOf('/') + 1;
  const [folder, file] = [rendition.slice(0, cut), rendition.slice(cut).replace(/\.\w+$/, '')];
  const isNamed = [HEIGHT, BIT_RATE].some((pattern) => rendition.search(pattern) >= 0);
  const mayBeLabel = !isNamed && !LIBRARY.test(folder);
  const bareHeight = mayBeLabel ? BARE_HEIGHT.exec(folder)?.[1] : undefined;
  const unlabelled = mayBeLabel
    ? folder.replace(BARE_HEIGHT, '/').replace(/[^/]+\/$/, (last) => last.replace(LABEL, ''))
    : folder;
  const [, lines = bareHeight, width, tall] = [...rendition.matchAll(HEIGHT)].at(-1) ?? [];
  const words = (unlabelled + file.replace(LABEL, '')).replace(HEIGHT, '').replace(BIT_RATE, '');
  return {
    title: words.replace(TRACK, '').replace(/[/_#.-]+/g, '/'),
    kind: AUDIO.test(rendition.split('/').slice(-5).join('/')) ? 'audio' : 'video',
    height: (width ? Math.min(Number(width), Number(tall)) : Number(lines)) || undefined,
    isWeirs: false,
  };
}
