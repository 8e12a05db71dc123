/** The variants of a master playlist, as the player's decisions see them. Nothing here touches the browser. */

export interface Variant {
  uri: string;
  /** Served from the source's own frames, so that nothing has to be encoded. */
  isCopy: boolean;
  /** Unset for audio alone, where the size is 0. */
  videoCodec: string | undefined;
  audioCodecs: string[];
  audioGroup: string | undefined;
  /** As stored. A rotated copy is shown with these swapped. */
  width: number;
  height: number;
  frameRate: number;
  videoRange: string;
  /** The average, with audio. */
  bitsPerSecond: number;
  /** Seconds of video that the server expects to make in a second. Unset at 1 or more. */
  speed: number | undefined;
}

type Attributes = Record<string, string | undefined>;

const VARIANT = /^#EXT-X-STREAM-INF:(.*)\n(.*)\n?/gm;
const AUDIO_TRACK = /^#EXT-X-MEDIA:(TYPE=AUDIO,.*)\n/gm;

export function variantOf(attributes: Attributes, uri: string): Variant {
  const [width = 0, height = 0] = attributes.RESOLUTION?.split('x').map(Number) ?? [];
  const codecs = attributes.CODECS?.split(',') ?? [];
  return {
    uri,
    // A node of an earlier release marks its copy by name alone.
    isCopy: attributes['X-WEIR-COPY'] === 'YES' || /\/source(-r\d+)?\/index\.m3u8$/.test(uri),
    videoCodec: width > 0 ? codecs[0] : undefined,
    audioCodecs: codecs.slice(width > 0 ? 1 : 0),
    audioGroup: attributes.AUDIO,
    width,
    height,
    frameRate: Number(attributes['FRAME-RATE'] ?? 0),
    videoRange: attributes['VIDEO-RANGE'] ?? 'SDR',
    bitsPerSecond: Number(attributes['AVERAGE-BANDWIDTH'] ?? attributes.BANDWIDTH),
    speed: Number(attributes['X-WEIR-SPEED']) || undefined,
  };
}

export function variantsIn(playlist: string): Variant[] {
  return [...playlist.matchAll(VARIANT)].map(([, list = '', uri = '']) => variantOf(attributesIn(list), uri));
}

/** The most channels of any track in a variant's audio group. */
export function channelsOf({ audioGroup }: Variant, playlist: string): number {
  const counts = [...playlist.matchAll(AUDIO_TRACK)]
    .map(([, list = '']) => attributesIn(list))
    .filter((track) => track['GROUP-ID'] === audioGroup)
    .map((track) => Number.parseInt(track.CHANNELS ?? '2', 10));
  return Math.max(0, ...counts);
}

/** The playlist with only these of its variants, and their audio groups. */
export function playlistWith(playlist: string, kept: readonly Variant[]): string {
  const hasGroup = (group: string | undefined) => kept.some(({ audioGroup }) => audioGroup === group);
  return playlist
    .replace(VARIANT, (lines, list: string, uri: string) =>
      kept.some((each) => each.uri === uri && each.audioGroup === attributesIn(list).AUDIO) ? lines : '',
    )
    .replace(AUDIO_TRACK, (line, list: string) => (hasGroup(attributesIn(list)['GROUP-ID']) ? line : ''));
}

export function isH264({ videoCodec }: Variant): boolean {
  return videoCodec?.startsWith('avc') ?? false;
}

export function shortSideOf({ width, height }: Variant): number {
  return Math.min(width, height);
}

/** Sorts the best last. */
export function byQuality(one: Variant, other: Variant): number {
  return Number(one.isCopy) - Number(other.isCopy) || shortSideOf(one) - shortSideOf(other);
}

/** For the quality menu, such as "1080p HDR (original)". */
export function labelOf(variant: Variant): string {
  const range = variant.videoRange === 'SDR' ? '' : ' HDR';
  const codec = variant.videoCodec?.startsWith('av01') ? ' (AV1)' : '';
  return `${shortSideOf(variant)}p${range}${variant.isCopy ? ' (original)' : codec}`;
}

function attributesIn(list: string): Attributes {
  const pairs = list.matchAll(/([A-Z\d-]+)=(?:"([^"]*)"|([^,]*))/g);
  return Object.fromEntries([...pairs].map(([, name, quoted, plain]) => [name, quoted ?? plain]));
}
