import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, watch } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Rung } from '#src/media/title.js';
import { scratch } from '#support/weir.js';
import { sameEncoding } from './same-encoding.js';

/**
 * A media server that seeks as Jellyfin does: it ends its ffmpeg, and starts another at the segment that is asked for.
 * It sends a segment the moment that it is written, without polling.
 */

const ENCODED_SEGMENT_SECONDS = 3;
/** Jellyfin's, on top of the preset. They make x264 quicker than Weir's. */
const X264_OPTIONS = 'subme=0:me_range=16:rc_lookahead=10:me=hex:open_gop=0';
/** As far below the browser as Weir's workers are. */
const NICENESS = '10';
const PAGE = `<!doctype html><body style="margin:0"><video autoplay style="width:100vw;height:100vh"></video>
<script src="hls.js"></script>
<script>const player = new Hls(); player.loadSource('index.m3u8'); player.attachMedia(document.querySelector('video'));</script>`;

export interface Film {
  file: string;
  seconds: number;
  gopSeconds: number;
}

export async function startRestartedFfmpeg({ file, seconds, gopSeconds }: Film, rung: Rung) {
  const folder = scratch();
  const isCopy = rung.kind === 'remux';
  const segmentSeconds = isCopy ? gopSeconds : ENCODED_SEGMENT_SECONDS;
  const segmentFile = (index: number) => join(folder, `${index}.m4s`);
  const written = watch(folder).setMaxListeners(0);
  let running: { ffmpeg: ChildProcess; firstIndex: number } | undefined;

  const startAt = (index: number) => {
    const encoding = [
      ...sameEncoding(rung),
      ...['-x264opts', X264_OPTIONS, '-sc_threshold', '0'],
      ...['-force_key_frames', `expr:gte(t,n_forced*${segmentSeconds})`],
    ];
    const args = [
      // A copy starts at the keyframe before the time given, which must not be the one before that.
      ...['-v', 'error', '-nostdin', '-ss', String(index * segmentSeconds + (isCopy ? 0.5 : 0)), '-i', file],
      ...(isCopy ? ['-map', '0:v:0', '-c:v', 'copy'] : encoding),
      ...'-map 0:a:0 -c:a copy -copyts -avoid_negative_ts disabled'.split(' '),
      ...'-f hls -hls_segment_type fmp4 -hls_segment_options movflags=+frag_discont'.split(' '),
      ...['-hls_time', String(ENCODED_SEGMENT_SECONDS), '-hls_flags', 'temp_file', '-hls_list_size', '0'],
      ...['-start_number', String(index), '-hls_segment_filename', join(folder, '%d.m4s')],
      join(folder, 'unused.m3u8'),
    ];
    running?.ffmpeg.kill('SIGKILL');
    const ffmpeg = spawn('nice', ['-n', NICENESS, 'ffmpeg', ...args], { stdio: 'inherit' });
    running = { ffmpeg, firstIndex: index };
  };

  const segment = async (index: number) => {
    const isNext = running && (index === running.firstIndex || existsSync(segmentFile(index - 1)));
    if (!existsSync(segmentFile(index)) && (!isNext || index < (running?.firstIndex ?? 0))) {
      startAt(index);
    }
    while (!existsSync(segmentFile(index))) {
      await once(written, 'change');
    }
    return readFile(segmentFile(index));
  };

  const entries = Array.from(
    { length: Math.floor(seconds / segmentSeconds) },
    (_, index) => `#EXTINF:${segmentSeconds},\n${index}.m4s\n`,
  );
  const head = `#EXTM3U\n#EXT-X-VERSION:7\n#EXT-X-TARGETDURATION:${segmentSeconds}\n#EXT-X-MAP:URI="init.mp4"\n`;
  const files = new Map<string, string | Buffer>([
    ['/', PAGE],
    ['/hls.js', readFileSync(createRequire(import.meta.url).resolve('hls.js/dist/hls.min.js'))],
    ['/index.m3u8', `${head}${entries.join('')}#EXT-X-ENDLIST\n`],
  ]);
  const forget = async () => {
    const { ffmpeg } = running ?? {};
    running = undefined;
    if (ffmpeg?.kill('SIGKILL')) {
      await once(ffmpeg, 'close');
    }
    for (const name of readdirSync(folder)) {
      rmSync(join(folder, name), { force: true });
    }
  };
  await segment(0);
  files.set('/init.mp4', await readFile(join(folder, 'init.mp4')));

  const server = createServer(async ({ url = '' }, response) => {
    const [, index] = /^\/(\d+)\.m4s$/.exec(url) ?? [];
    const body = index === undefined ? files.get(url) : await segment(Number(index)).catch(() => undefined);
    response.writeHead(body ? 200 : 404).end(body);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = server.address();
  return {
    url: `http://127.0.0.1:${typeof address === 'object' && address?.port}/`,
    /** A copy runs through the whole film in moments, and would leave no seek cold. */
    forget,
    async stop() {
      server.close().closeAllConnections();
      written.close();
      await forget();
    },
  };
}
