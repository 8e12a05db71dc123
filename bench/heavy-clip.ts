import { existsSync, renameSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chirp, ffmpeg, makeClip, STEREO_AAC } from '#support/clips.js';

/** What a phone records: 4K HEVC at 30 frames a second, 10 bits, HLG, about 25 Mb/s, a keyframe every second. */

const PIECE_SECONDS = 2;
/** Encoding it is slow, so it is kept between runs, outside the folder that `run.ts` removes. */
const PIECE = join(tmpdir(), 'heavy4k.mp4');

async function makePiece(): Promise<void> {
  const grain = `testsrc2=s=1920x1080:r=30:d=${PIECE_SECONDS},noise=alls=10:allf=t`;
  const pictures = `${grain},scale=3840:2160:flags=fast_bilinear,format=yuv420p10le`;
  const encoding = '-c:v libx265 -preset ultrafast -b:v 25M -maxrate 25M -bufsize 12M -tag:v hvc1';
  const colour = '-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc';
  const draft = `${PIECE}.${process.pid}.mp4`;
  await ffmpeg(
    ...['-f', 'lavfi', '-i', pictures],
    ...`${encoding} ${colour}`.split(' '),
    ...['-x265-params', 'keyint=30:min-keyint=30:open-gop=0:log-level=error', draft],
  );
  renameSync(draft, PIECE);
}

/** The piece, looped by stream copy, with a tone. @param seconds An even number. */
export async function heavyClip(folder: string, name: string, seconds: number): Promise<string> {
  if (!existsSync(PIECE)) {
    await makePiece();
  }
  const looped = ['-stream_loop', String(seconds / PIECE_SECONDS - 1), '-i', PIECE];
  return makeClip(folder, name, looped, chirp({ seconds }), ['-c:v', 'copy'], STEREO_AAC);
}
