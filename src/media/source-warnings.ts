/** Why a title that plays may be less than its uploader expects. The names are stored, and are in `info.json`. */
export const SOURCE_WARNINGS = {
  'cut-off': 'The file is shorter than its header says. It is cut off, or still being copied.',
  'audio-left-out': 'An audio track is damaged, encrypted or in a codec that Weir lacks.',
  'subtitles-left-out': 'A subtitle track is made of pictures, or is in a format that Weir lacks.',
} as const;

export type SourceWarning = keyof typeof SOURCE_WARNINGS;
