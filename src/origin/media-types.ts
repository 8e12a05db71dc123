/** Media types by extension. A file is played by its content; the name only decides what is listed and what `/raw` serves. */

const PLAYABLE: Record<string, string> = {
  'video/mp4': 'mp4 m4v f4v',
  'video/quicktime': 'mov qt',
  'video/3gpp': '3gp 3g2',
  'video/matroska': 'mkv',
  'video/webm': 'webm',
  'video/mp2t': 'ts m2ts mts m2t tod',
  'video/mpeg': 'mpg mpeg m2v vob mod',
  'video/x-msvideo': 'avi divx',
  'video/x-flv': 'flv',
  'video/x-ms-asf': 'wmv asf wma',
  'video/ogg': 'ogv',
  'application/mxf': 'mxf',
  'application/octet-stream': 'nut dv y4m rm rmvb wtv ivf',
  'audio/mp4': 'm4a m4b',
  'audio/matroska': 'mka',
  'audio/mpeg': 'mp3',
  'audio/aac': 'aac',
  'audio/ac3': 'ac3',
  'audio/amr': 'amr awb',
  'audio/flac': 'flac',
  'audio/wav': 'wav',
  'audio/aiff': 'aif aiff',
  'audio/x-w64': 'w64',
  'audio/x-caf': 'caf',
  'audio/basic': 'au',
  'audio/x-wavpack': 'wv',
  'audio/x-tta': 'tta',
  'audio/x-dsf': 'dsf',
  'audio/vnd.dts': 'dts',
  'audio/ogg': 'ogg oga opus',
};

/** What ready-made streams consist of, and what lies beside videos. */
const ACCOMPANYING: Record<string, string> = {
  'application/vnd.apple.mpegurl': 'm3u8',
  'application/dash+xml': 'mpd',
  'video/iso.segment': 'm4s cmfv cmfa cmft',
  'text/vtt': 'vtt webvtt',
  'application/x-subrip': 'srt',
  'text/x-ssa': 'ass ssa',
  'image/jpeg': 'jpg jpeg',
  'image/png': 'png',
  'image/webp': 'webp',
};

function byExtension(table: Record<string, string>): Map<string, string> {
  return new Map(
    Object.entries(table).flatMap(([type, names]) => names.split(' ').map((name) => [name, type])),
  );
}

const playable = byExtension(PLAYABLE);
const accompanying = byExtension(ACCOMPANYING);

function extensionOf(name: string): string {
  return /\.(\w+)$/.exec(name)?.[1]?.toLowerCase() ?? '';
}

export function isMediaName(name: string): boolean {
  return playable.has(extensionOf(name));
}

export function mediaTypeOf(name: string): string | undefined {
  return playable.get(extensionOf(name)) ?? accompanying.get(extensionOf(name));
}
