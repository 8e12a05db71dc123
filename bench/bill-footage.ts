import { execFile } from 'node:child_process';
import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { promisify } from 'node:util';
import type { Rung, Title } from '#src/media/title.js';
import { openStream, type Rendition } from '#support/hls.js';
import { get, ONE_WORKER, scratch, startWeir, type Weir } from '#support/weir.js';
import { fetchAs } from './library.js';
import { sum, weirCpuSeconds } from './measure.js';
import { at, present } from './present.js';
import { describe, sameEncoding } from './same-encoding.js';

/** What a second of natural footage takes in bytes and CPU, in Weir and in ffmpeg at the same SSIM. */

const CLIP_SECONDS = 6;
/** The tallest, and the two below it. */
export const RUNGS = 3;
const PEERS = {
  veryfast: { args: [], firstCrf: 23 },
  medium: { args: ['-preset', 'medium'], firstCrf: 25.5 },
  tuned: { args: ['-preset', 'medium', '-tune', 'ssim'], firstCrf: 25 },
};
/** A first guess. On grainy footage one more of CRF loses far less. */
const DECIBELS_PER_CRF = 0.4;
const NEAR_DECIBELS = 0.05;
const MAX_TRIES = 7;

/** For a second of the title. */
export interface Spent {
  bytes: number;
  cpuSeconds: number;
}

export interface MeasuredRendition {
  id: string;
  isCopied: boolean;
  weir: Spent;
  /** Set for encoded video. */
  peers?: Record<keyof typeof PEERS, Spent> & { ssim: number };
}

export interface MeasuredClip {
  name: string;
  sourceBytes: number;
  /** Of decoding the source, which a ladder that is encoded in one run does once. */
  decodeCpuSeconds: number;
  video: MeasuredRendition[];
  audio: MeasuredRendition[];
}

export async function measureClip(footage: string): Promise<MeasuredClip> {
  const { library, name } = await excerptOf(footage);
  const file = join(library, name);
  const title = await describe(library, name);
  const seconds = (at(title.boundaryTicks, -1) - at(title.boundaryTicks, 0)) / 90_000;
  const perSecond = ({ bytes, cpuSeconds }: Spent) => ({
    bytes: bytes / seconds,
    cpuSeconds: cpuSeconds / seconds,
  });
  const weir = await startWarm(library, name);
  try {
    const stream = await openStream(`${weir.master(name)}?segments=fine`);
    const video: MeasuredRendition[] = [];
    // From the lowest up, so that none is derived.
    for (const rung of title.rungs.slice(0, RUNGS).toReversed()) {
      const made = await watch(weir, present(stream.named(rung.id), rung.id));
      const peers = rung.kind === 'encoded' ? await matchPeers(file, title, rung, made.file) : undefined;
      video.unshift({
        id: rung.id,
        isCopied: !peers,
        weir: perSecond(made),
        ...(peers && {
          peers: {
            ssim: peers.ssim,
            veryfast: perSecond(peers.veryfast),
            medium: perSecond(peers.medium),
            tuned: perSecond(peers.tuned),
          },
        }),
      });
    }
    const audio: MeasuredRendition[] = [];
    for (const track of stream.audio.slice(0, 1)) {
      const isCopied = Boolean(title.audio[0]?.copied);
      audio.push({ id: track.id, isCopied, weir: perSecond(await watch(weir, track)) });
    }
    return {
      name: basename(footage),
      sourceBytes: statSync(file).size / seconds,
      decodeCpuSeconds: (await ffmpeg('-i', file, '-an', '-f', 'null', '-')).cpuSeconds / seconds,
      video,
      audio,
    };
  } finally {
    await weir.stop();
  }
}

/** A library with a few seconds of the footage, not encoded again. A long film's come from its middle. */
export async function excerptOf(footage: string): Promise<{ library: string; name: string }> {
  const probe = ['-v', 'error', '-show_entries', 'format=duration', '-of', 'csv=p=0', footage];
  const seconds = Number((await promisify(execFile)('ffprobe', probe)).stdout);
  const [library, name] = [scratch(), `clip${extname(footage)}`];
  const seek = seconds > 3 * CLIP_SECONDS ? ['-ss', String(seconds / 2)] : [];
  const copy = ['-c', 'copy', '-avoid_negative_ts', 'make_zero'];
  await ffmpeg(...seek, '-i', footage, '-t', String(CLIP_SECONDS), ...copy, join(library, name));
  return { library, name };
}

/** A new worker's first job also pays for loading the codecs. */
export async function startWarm(library: string, name: string): Promise<Weir> {
  copyFileSync(join(library, name), join(library, `first-${name}`));
  const weir = await startWeir(library, { env: ONE_WORKER });
  const { variants } = await openStream(`${weir.master(`first-${name}`)}?segments=fine`);
  await get(at(at(variants, -1).segments, 0).url, { method: 'HEAD' });
  return weir;
}

/** The CPU is that of all of Weir's processes. */
export async function watch(
  weir: Weir,
  { id, initUrl, segments }: Rendition,
): Promise<Spent & { file: string }> {
  const init = await get(present(initUrl, 'an init segment'));
  const before = weirCpuSeconds(weir);
  const bodies: Buffer[] = [];
  for (const { url } of segments) {
    bodies.push((await fetchAs(id, url)).body);
  }
  const cpuSeconds = weirCpuSeconds(weir) - before;
  const file = join(scratch(), 'weir.mp4');
  writeFileSync(file, Buffer.concat([init.body, ...bodies]));
  return { file, cpuSeconds, bytes: sum(bodies.map(({ length }) => length)) };
}

/**
 * Each peer is one run of ffmpeg, with Weir's keyframes, at the CRF that gives Weir's SSIM. It has no rate cap:
 * Weir begins each segment with a full buffer, so under the same cap no CRF might reach that SSIM.
 */
async function matchPeers(file: string, title: Title, rung: Rung, weirsFile: string) {
  const folder = scratch();
  const [reference, output] = [join(folder, 'reference.y4m'), join(folder, 'peer.mp4')];
  const scale = ['-vf', `scale=${rung.width}:${rung.height}`, '-pix_fmt', 'yuv420p', '-vsync', 'passthrough'];
  await ffmpeg('-i', file, ...scale, reference);
  const ssim = await ssimOf(weirsFile, reference);
  const keyframes = title.boundaryTicks.slice(1, -1).map((ticks) => (ticks / 90_000).toFixed(3));
  const encode = async (args: string[], crf: number) => {
    const { cpuSeconds } = await ffmpeg(
      ...['-i', file, ...sameEncoding(rung), ...args, '-crf', crf.toFixed(2), '-threads', '1'],
      ...['-maxrate', '0', '-bufsize', '0'],
      ...['-force_key_frames', keyframes.join(), '-bsf:v', 'filter_units=remove_types=6'],
      ...['-movflags', 'frag_keyframe+empty_moov+skip_trailer', output],
    );
    // Weir's bytes are counted without the init segment and x264's signature too.
    const made = readFileSync(output);
    const surplus = decibels(await ssimOf(output, reference)) - decibels(ssim);
    return { crf, surplus, cpuSeconds, bytes: made.length - made.indexOf('moof') };
  };
  const match = async ({ args, firstCrf }: { args: string[]; firstCrf: number }): Promise<Spent> => {
    let last = await encode(args, firstCrf);
    let decibelsPerCrf = DECIBELS_PER_CRF;
    for (let tries = 1; tries < MAX_TRIES; tries++) {
      // Two tries that are too near each other give no slope.
      const step = Math.max(0.2, Math.abs(last.surplus) / decibelsPerCrf);
      const next = await encode(args, last.crf + (last.surplus < 0 ? -step : step));
      if (Math.abs(next.surplus) < NEAR_DECIBELS) {
        const beyond = next.surplus / (last.surplus - next.surplus);
        return {
          bytes: next.bytes * (next.bytes / last.bytes) ** beyond,
          cpuSeconds: Math.min(last.cpuSeconds, next.cpuSeconds),
        };
      }
      decibelsPerCrf = Math.max(DECIBELS_PER_CRF / 8, (last.surplus - next.surplus) / (next.crf - last.crf));
      last = next;
    }
    throw new Error(`No CRF gives ffmpeg the SSIM of Weir's ${rung.id}, which is ${ssim}`);
  };
  return {
    ssim,
    veryfast: await match(PEERS.veryfast),
    medium: await match(PEERS.medium),
    tuned: await match(PEERS.tuned),
  };
}

async function ssimOf(file: string, reference: string): Promise<number> {
  const numbered = 'settb=1/25,setpts=N';
  const graph = `[0:v]${numbered}[made];[1:v]${numbered}[source];[made][source]ssim=shortest=1`;
  const { log } = await ffmpeg('-i', file, '-i', reference, '-lavfi', graph, '-f', 'null', '-');
  return Number(present(/All:([\d.]+)/.exec(log), "ffmpeg's SSIM")[1]);
}

function decibels(ssim: number): number {
  return -10 * Math.log10(1 - ssim);
}

/** The CPU leaves out ffmpeg's start, which a whole title would dwarf. */
async function ffmpeg(...args: string[]): Promise<{ log: string; cpuSeconds: number }> {
  const common = ['-nostdin', '-nostats', '-y', '-benchmark', '-filter_threads', '1', '-threads', '1'];
  const { stderr } = await promisify(execFile)('ffmpeg', [...common, ...args]);
  const [, user, system] = present(/utime=([\d.]+)s stime=([\d.]+)s/.exec(stderr), "ffmpeg's CPU time");
  return { log: stderr, cpuSeconds: Number(user) + Number(system) };
}
