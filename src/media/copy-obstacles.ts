/** Why a title's video is not copied. The names are stored, and are in `info.json`. */
export const COPY_OBSTACLES = {
  codec: 'Only H.264, HEVC, AV1 and VP9 are copied.',
  format: 'Players do not take its profile, level, pixel format or parameter sets.',
  interlaced: 'It is interlaced.',
  cropped: 'Its container crops it.',
  mirrored: 'Its container mirrors it.',
  anamorphic: 'Its pixels are not square.',
  alpha: 'It has transparency, which has to be laid over black.',
  'dolby-vision': 'Its Dolby Vision profile has no base layer that other screens can show.',
  still: 'It has so few frames that a decoder which reorders them would show none.',
  'encoder-bugs': 'It is from an old x264, whose bugs players do not imitate.',
  timestamps: 'Its frames lack their own times.',
  container: 'Its container does not say where its keyframes are.',
  'long-gops': 'For most of its length, its keyframes are over 12.5 s apart.',
  'edit-list': 'An edit list cuts into a GOP that is most of its length.',
  keyframes: 'Its GOPs cannot be decoded alone.',
  changes: 'Its size, codec or parameter sets change on the way.',
  'frame-rate': 'It has over 60 frames a second.',
  'bit-rate': 'One of its segments would take over 125 MB.',
  rotation: 'It is stored rotated. Add rotate=player for a player that turns it upright.',
  'codecs-option': 'The codecs option leaves its codec out.',
  'max-height-option': 'It is higher than max_height.',
  unchecked: 'An earlier release probed it, and the new probe has not finished.',
} as const;

export type CopyObstacle = keyof typeof COPY_OBSTACLES;
