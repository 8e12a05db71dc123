import { statSync } from 'node:fs';
import { H264, makeClip } from '#support/clips.js';
import { scratch } from '#support/weir.js';

/** Writes a title whose copied segments are of about that many bytes each, and returns its path. */
export async function titleOfSegments(
  library: string,
  name: string,
  { size, bytes, count }: { size: string; bytes: number; count: number },
): Promise<string> {
  const piece = await pieceOf(size, bytes);
  return makeClip(library, name, ['-stream_loop', `${count - 1}`, '-i', piece, '-c', 'copy']);
}

/** Two seconds of about that many bytes. The encoder misses its rate in so short a clip, so that is corrected. */
async function pieceOf(size: string, bytes: number): Promise<string> {
  const grain = ['-f', 'lavfi', '-i', `testsrc2=s=${size}:r=25:d=2,noise=alls=30:allf=t`];
  for (let [rate, tries] = [4 * bytes, 0]; ; tries++) {
    const cap = ['-maxrate', `${rate}`, '-bufsize', `${rate}`];
    const piece = await makeClip(scratch(), 'piece.mp4', grain, H264, '-crf', '10', cap);
    const share = statSync(piece).size / bytes;
    if (Math.abs(share - 1) < 0.03 || tries === 8) {
      return piece;
    }
    rate = Math.round(rate / share);
  }
}
