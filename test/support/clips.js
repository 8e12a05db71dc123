import { execFile } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, renameSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, extname, join } from 'node:path';
import { promisify } from 'node:util';

/** Test clips, made by the ffmpeg command. Every frame and every moment of audio can be told from any other. */

export async function ffmpeg(...args) {
  const options = { encoding: 'buffer', maxBuffer: 2 ** 30 };
  const { stdout, stderr } = await promisify(execFile)(
    'ffmpeg',
    ['-v', 'error', '-nostdin', '-y', ...args],
    options,
  );
  return { stdout, errors: stderr.toString() };
}

export async function ffprobe(...args) {
  const { stdout } = await promisify(execFile)('ffprobe', ['-v', 'error', '-of', 'json', ...args], {
    maxBuffer: 2 ** 28,
  });
  return JSON.parse(stdout);
}

/** A three-by-three board of dark and light cells that spells the frame's number. */
export function board({ size = '640x360', rate = 25, seconds = 7, first = 0 } = {}) {
  const cells = `nullsrc=s=3x3:r=${rate}:d=${seconds},format=gray,geq=lum='if(bitand(N+${first},pow(2,X+3*Y)),200,50)'`;
  return ['-f', 'lavfi', '-i', `${cells},scale=s=${size}:flags=neighbor,setsar=1,format=yuv420p`];
}

/** A rising tone, high enough that a slip of one sample shows. */
export function chirp({ rate = 48_000, seconds = 7, hertz = 1500 } = {}) {
  return ['-f', 'lavfi', '-i', `aevalsrc=0.4*sin(2*PI*t*(${hertz}+45*t)):s=${rate}:d=${seconds}`];
}

export const H264 = ['-c:v', 'libx264', '-preset', 'veryfast', '-g', '50', '-sc_threshold', '0'];
export const HEVC = ['-c:v', 'libx265', '-preset', 'ultrafast', '-x265-params', 'log-level=none:pools=none'];
export const STEREO_AAC = ['-c:a', 'aac', '-ac', '2', '-b:a', '192k'];

export async function makeClip(folder, name, ...args) {
  const file = join(folder, name);
  mkdirSync(dirname(file), { recursive: true });
  await ffmpeg(...args.flat(), `file:${file}`);
  return file;
}

/** Many test files want the same generated clip, so a run makes it once. */
async function commonClip(folder, name, ...args) {
  const id = createHash('sha256').update(JSON.stringify(args)).digest('hex');
  const [made, file] = [join(tmpdir(), `weir-${id}${extname(name)}`), join(folder, name)];
  if (existsSync(made)) {
    mkdirSync(dirname(file), { recursive: true });
    copyFileSync(made, file);
  } else {
    const draft = `${made}.${randomUUID()}`;
    copyFileSync(await makeClip(folder, name, ...args), draft);
    renameSync(draft, made);
  }
  return file;
}

/** H.264 and AAC that browsers play as they are. */
export function plainClip(folder, name, { seconds = 7, first = 0, args = [] } = {}) {
  return commonClip(folder, name, board({ seconds, first }), chirp({ seconds }), H264, STEREO_AAC, args);
}

/** Twelve seconds of grain with a tone. Every copied segment is about 200 kB. */
export function steadyClip(folder, name) {
  const inputs = ['testsrc2=s=640x360:r=25:d=12,noise=alls=20:allf=t', 'sine=d=12'].flatMap((input) => [
    '-f',
    'lavfi',
    '-i',
    input,
  ]);
  const steady = ['-b:v', '800k', '-minrate', '800k', '-maxrate', '800k', '-bufsize', '200k'];
  return commonClip(folder, name, inputs, H264, steady, STEREO_AAC, '-b:a', '32k');
}

/** A clip whose segments take long enough to encode that a test can act meanwhile. */
export function heavyClip(folder, name, seconds = 12) {
  const grain = `testsrc2=s=1280x720:r=30:d=1,noise=alls=25:allf=t,loop=${seconds - 1}:30,setpts=N/30/TB`;
  return commonClip(folder, name, ['-f', 'lavfi', '-i', grain, '-c:v', 'mpeg4', '-q:v', '12', '-g', '60']);
}
