import { createHash } from 'node:crypto';
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Signer } from '#src/http/auth/signatures.js';
import { openStream } from '#support/hls.js';
import { childrenOf, get, scratch, startWeir, type Weir } from '#support/weir.js';
import { Audience, type Programme, type Sign, VIEWERS } from './audience.js';
import { titleOfSegments } from './hit-clips.js';
import { pin, printTable, type Row, serverPids, summary } from './measure.js';
import type { Options } from './options.js';
import { launchNginx, openFolder, startBareSocket } from './peers.js';
import { at, present } from './present.js';

const KEY = 'the-signing-key-of-the-benchmark';
const TITLES = 4;
/** The machine's speed drifts, so a run is several short rounds of each server in turn. */
const ROUNDS_PER_RUN = 3;
const LIBRARIES = [
  { name: '1 MB', size: '1280x720', bytes: 1e6, count: 80 },
  { name: '90 kB', size: '426x240', bytes: 90e3, count: 600 },
];

const signForWeir: Sign = (path, expires) => new Signer([KEY]).prefixFor(path, expires).slice(2, -1);
const signForNginx: Sign = (path, expires) =>
  `${expires}.${createHash('md5').update(`${expires}:${path} ${KEY}`).digest('base64url')}`;

/** Requests a second for cached segments as a public site serves them: signed, logged, and to many viewers. */
export async function signedHits({ runs }: Options): Promise<void> {
  const rows: Row[] = [];
  for (const library of LIBRARIES) {
    rows.push(...(await measure(library, runs)));
  }
  printTable(`Signed and logged hits for ${VIEWERS} viewers, in requests a second`, rows);
}

async function measure({ name, ...shape }: (typeof LIBRARIES)[number], runs: number): Promise<Row[]> {
  const [library, root, log] = [scratch(), openFolder(), join(scratch(), 'access.log')];
  const first = await titleOfSegments(library, 'title-0.mp4', shape);
  const paths = Array.from({ length: TITLES }, (_, nth) => `title-${nth}.mp4`);
  for (const path of paths.slice(1)) {
    linkSync(first, join(library, path));
  }
  const weir = await startWeir(library, {
    args: ['--signing-key', KEY, '--access-log', log, '--trust-proxy', '127.0.0.1'],
  });
  const peers = [await startSignedNginx(root, 'on'), await startSignedNginx(root, 'off')];
  const bare = await startBareSocket(shape.bytes, TITLES * shape.count);
  const rows: Row[] = [];
  let requests = 0;
  try {
    const titles = [];
    for (const path of paths) {
      titles.push({ path, folder: await publish(weir, path, root) });
    }
    for (const { url } of peers) {
      const { path, folder } = at(titles, 0);
      const statusFor = async (token: string) => (await get(`${url}/s/${token}${folder}0.m4s`)).status;
      const statuses = [
        await statusFor(signForNginx(path, 2 ** 31)),
        await statusFor(signForNginx('', 2 ** 31)),
      ];
      if (statuses.join() !== '200,403') {
        throw new Error(`nginx answers a right and a wrong token with ${statuses.join(' and ')}`);
      }
    }
    for (const pid of [...serverPids(weir), bare.pid, ...peers.flatMap((peer) => childrenOf(peer.pid))]) {
      pin(pid);
    }
    for (const knownBy of ['session', 'address'] as const) {
      const programme: Programme = { titles, segments: shape.count, knownBy };
      const own = new Audience(weir.url, signForWeir, programme);
      const others = [...peers, bare].map(({ url }) => new Audience(url, signForNginx, programme));
      rows.push({ Segments: name, 'Viewers known by': knownBy, ...(await compare(weir, own, others, runs)) });
      requests += own.requests;
    }
  } finally {
    await Promise.all([weir, bare, ...peers].map((server) => server.stop()));
  }
  const logged = readFileSync(log).reduce((lines, byte) => lines + (byte === 10 ? 1 : 0), 0);
  if (logged < requests) {
    throw new Error(`Weir logged ${logged} of ${requests} requests`);
  }
  for (const folder of [library, root, log, weir.cacheDir]) {
    rmSync(folder, { recursive: true });
  }
  return rows;
}

/** Has Weir make the copied rung, and writes the same bytes as files for nginx. Returns the rung's URL path. */
async function publish(weir: Weir, path: string, root: string): Promise<string> {
  const signed = `${weir.url}/s/${signForWeir(path, 2 ** 31)}`;
  const { named } = await openStream(`${signed}/v/${path}/master.m3u8`);
  const { url, segments } = present(named('source'), 'source');
  const folder = url.slice(signed.length, url.lastIndexOf('/') + 1);
  mkdirSync(join(root, folder), { recursive: true });
  for (const segment of segments) {
    writeFileSync(join(root, segment.url.slice(signed.length)), (await get(segment.url)).body);
  }
  return folder;
}

/** It serves files that are there already, which is quicker for it than `proxy_cache`. */
function startSignedNginx(root: string, nopush: 'on' | 'off') {
  return launchNginx(
    (folder) => `sendfile on; tcp_nopush ${nopush}; keepalive_requests 1000000; open_file_cache max=5000;
      access_log ${folder}/access.log combined buffer=64k flush=1s;`,
    `location ~ ^/s/(?<expiry>\\d+)\\.(?<hash>[\\w-]+)(?<file>/v/(?<title>[^/]+)/.*)$ {
      secure_link $hash,$expiry;
      secure_link_md5 "$expiry:$title ${KEY}";
      if ($secure_link != 1) { return 403; }
      alias ${root}$file;
    }`,
  );
}

/** @param others Of nginx with and without `tcp_nopush`, and of the bare socket. */
async function compare(weir: Weir, own: Audience, others: Audience[], runs: number): Promise<Row> {
  // Until it has played on, a viewer costs Weir less than it will.
  while (own.requests < 2 * VIEWERS) {
    await own.watch(1);
  }
  const [fastBefore, before] = [await weir.metric('weir_requests_total', { path: 'fast' }), own.requests];
  const rates = [own, ...others].map((): number[] => []);
  // The first round lets each warm up.
  for (let round = -1; round < runs * ROUNDS_PER_RUN; round++) {
    for (const [index, audience] of [own, ...others].entries()) {
      const rate = await audience.watch(1);
      at(rates, index).push(...(round < 0 ? [] : [rate]));
    }
  }
  const fast = (await weir.metric('weir_requests_total', { path: 'fast' })) - fastBefore;
  const [weirs, corked, uncorked] = [at(rates, 0), at(rates, 1), at(rates, 2)];
  return {
    Weir: summary(weirs, 0),
    'nginx, tcp_nopush on': summary(corked, 0),
    'nginx, tcp_nopush off': summary(uncorked, 0),
    'Of the better nginx': summary(
      weirs.map((rate, nth) => rate / Math.max(at(corked, nth), at(uncorked, nth))),
    ),
    'Of a bare socket': summary(weirs.map((rate, nth) => rate / at(at(rates, 3), nth))),
    // Those that were under way when a round ended are counted by Weir alone.
    'On the fast path': `${Math.min(100, Math.round((100 * fast) / (own.requests - before)))}%`,
  };
}
