/** The containers that a worker will open, by libav's short names, and how each is handled. */

export interface FormatTraits {
  /**
   * Where the timeline comes from: an index that we read, an index or arithmetic that only libav
   * can use to seek, or a scan of every packet.
   */
  index: 'mp4' | 'matroska' | 'opaque' | 'none';
  /** Its header says all that a decoder needs, so a job need not sample packets first. */
  selfDescribing?: true;
  /** When it had to be scanned, seeking by time is slow or misses keyframes, so seek points carry a byte. */
  seeksByByte?: true;
  /** A broadcast or a DVD: its clock may jump, and its tracks may change. */
  discontinuous?: true;
  /** Its clock may jump, though its tracks stay. A shorter step ahead than this is a pause. */
  maxPauseSeconds?: number;
  /** The revision that first read it. Unset for the first. */
  revision?: number;
}

/** Nothing here can name another file or a URL: playlists and concat lists are left out on purpose. */
const FORMATS: Record<string, FormatTraits> = {
  mov: { index: 'mp4', selfDescribing: true },
  matroska: { index: 'matroska', selfDescribing: true, seeksByByte: true },
  mpegts: { index: 'none', seeksByByte: true, discontinuous: true },
  mpeg: { index: 'none', seeksByByte: true, discontinuous: true },
  // A recording of a screen may go for minutes without a frame.
  flv: { index: 'none', seeksByByte: true, maxPauseSeconds: 600 },
  avi: { index: 'opaque' },
  asf: { index: 'opaque' },
  mxf: { index: 'opaque' },
  nut: { index: 'opaque' },
  ogg: { index: 'opaque' },
  dv: { index: 'opaque' },
  yuv4mpegpipe: { index: 'opaque' },
  wav: { index: 'opaque' },
  aiff: { index: 'opaque' },
  flac: { index: 'opaque' },
  w64: { index: 'opaque', revision: 3 },
  caf: { index: 'opaque', revision: 3 },
  au: { index: 'opaque', revision: 3 },
  wv: { index: 'opaque', revision: 3 },
  tta: { index: 'opaque', revision: 3 },
  dsf: { index: 'opaque', revision: 3 },
  rm: { index: 'none' },
  wtv: { index: 'none' },
  ivf: { index: 'none' },
  mp3: { index: 'none' },
  aac: { index: 'none' },
  ac3: { index: 'none' },
  eac3: { index: 'none' },
  dts: { index: 'none', revision: 3 },
  amr: { index: 'none' },
};

export const FORMAT_WHITELIST = Object.keys(FORMATS).join(',');

/** libav names a demuxer by a list, such as `matroska,webm`. */
export function shortName(names: string | null | undefined): string {
  return names?.split(',')[0] ?? '';
}

export function traitsOf(format: string): FormatTraits | undefined {
  return FORMATS[format];
}
