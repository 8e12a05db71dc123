import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ffmpeg, ffprobe } from './clips.js';
import { scratch } from './weir.js';

/**
 * A segment's mean SSIM over all planes, by ffmpeg, against the source's frames scaled to its size.
 * The source must have a constant frame rate, and begin at the stream's time 0.
 * @returns {Promise<number>}
 */
export async function ssimOf(init, segment, source) {
  const folder = scratch();
  const [file, stats] = [join(folder, 'segment.mp4'), join(folder, 'ssim.log')];
  writeFileSync(file, Buffer.concat([init, segment]));
  const { streams, packets } = await ffprobe('-show_streams', '-show_entries', 'packet=pts_time', file);
  const [{ width, height }] = streams;
  const startSeconds = Math.min(...packets.map((packet) => Number(packet.pts_time))) - 0.01;
  const byNumber = 'settb=1/25,setpts=N';
  const reference = `setpts=PTS-STARTPTS,trim=start=${Math.max(0, startSeconds)},scale=${width}:${height}`;
  const graph = `[0:v]${byNumber}[a];[1:v]${reference},${byNumber}[b];[a][b]ssim=f=${stats}:shortest=1`;
  await ffmpeg('-i', file, '-i', source, '-an', '-lavfi', graph, '-f', 'null', '-');
  const scores = [...readFileSync(stats, 'utf8').matchAll(/All:([\d.]+)/g)].map(([, score]) => Number(score));
  return scores.reduce((sum, score) => sum + score, 0) / scores.length;
}
