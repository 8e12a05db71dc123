import { heavyClip } from '#support/clips.js';
import { until } from '#support/cluster.js';
import { openStream } from '#support/hls.js';
import { startVarnish } from '#support/varnish.js';
import type { Weir } from '#support/weir.js';
import { childrenOf, get, make, scratch, startWeir } from '#support/weir.js';
import { titleOfSegments } from './hit-clips.js';
import { pin, printTable, serverPids, summary } from './measure.js';
import type { Options } from './options.js';
import { startBareSocket, startNginx } from './peers.js';
import { at, present } from './present.js';
import { runWrk, type WrkLoad } from './wrk.js';

const [SEGMENTS, CONNECTIONS, VIEWERS] = [20, 32, 1000];
/** The machine's speed drifts, so a run is several short rounds of each server in turn. */
const ROUNDS_PER_RUN = 4;
const SIZES: Record<string, [size: string, bytes: number]> = {
  '1 MB': ['1280x720', 1e6],
  '64 kB': ['426x240', 64e3],
};
const NGINX = { http: 'sendfile on; tcp_nopush on; keepalive_requests 1000000;' };

interface Server {
  url: string;
}

interface Load extends WrkLoad {
  viewers: number;
}

/** Requests a second for cached segments, with each server on one core and wrk on another. */
export async function hits({ runs }: Options): Promise<void> {
  const library = scratch();
  for (const [name, [size, bytes]] of Object.entries(SIZES)) {
    await titleOfSegments(library, `${name}.mp4`, { size, bytes, count: SEGMENTS });
  }
  await heavyClip(library, 'heavy.mkv', 120);
  const [weir, fromDisk] = [
    await startWeir(library),
    await startWeir(library, { args: ['--memory-size', '0'] }),
  ];
  const port = Number(new URL(weir.url).port);
  const [nginx, varnish] = [await startNginx(port, NGINX), await startVarnish({ backend: weir.url })];
  const servers = [weir, fromDisk, nginx, varnish];
  try {
    const warm = async (name: string) => {
      const { named } = await openStream(weir.master(`${name}.mp4`));
      const paths = present(named('source'), 'source').segments.map(({ url }) => new URL(url).pathname);
      for (const url of servers.flatMap((server) => paths.map((path) => server.url + path))) {
        await get(url);
      }
      return paths;
    };
    const [large, small] = [await warm('1 MB'), await warm('64 kB')];
    const whileEncoding = await latencies(weir, large, runs);
    for (const pid of [
      ...[weir, fromDisk].flatMap(serverPids),
      ...[nginx, varnish].flatMap((peer) => childrenOf(peer.pid)),
    ]) {
      pin(pid);
    }
    const cases: [name: string, server: Server, paths: string[], viewers: number][] = [
      ['Memory, 1 MB', weir, large, 1],
      ['Memory, 64 kB', weir, small, 1],
      [`Memory, 64 kB, ${VIEWERS} viewers`, weir, small, VIEWERS],
      ['Disk, 1 MB', fromDisk, large, 1],
    ];
    const rows = [];
    for (const [name, server, urls, viewers] of cases) {
      const sizeBytes = (await get(server.url + at(urls, 1))).body.length;
      const bare = await startBareSocket(sizeBytes, SEGMENTS);
      pin(bare.pid);
      const figures = await compare([server, nginx, varnish, bare], urls, viewers, runs).finally(bare.stop);
      rows.push({ Hits: name, kB: Math.round(sizeBytes / 1000), ...figures });
    }
    printTable('Hits, in requests a second', rows);
    printTable('The 99th percentile of a 1 MB hit, in ms', [whileEncoding]);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

async function compare(servers: Server[], paths: string[], viewers: number, runs: number) {
  const rates = servers.map((): number[] => []);
  // The first two rounds let each warm up.
  for (let round = -2; round < runs * ROUNDS_PER_RUN; round++) {
    for (const [index, server] of servers.entries()) {
      const { rate } = await load(server, paths, {
        viewers,
        seconds: 1,
        connections: CONNECTIONS,
        pinned: true,
      });
      at(rates, index).push(...(round < 0 ? [] : [rate]));
    }
  }
  const [own, nginx, varnish, bare] = [at(rates, 0), at(rates, 1), at(rates, 2), at(rates, 3)];
  const ratioTo = (other: number[]) => summary(own.map((rate, run) => rate / at(other, run)));
  return {
    Weir: summary(own, 0),
    nginx: summary(nginx, 0),
    Varnish: summary(varnish, 0),
    'Of nginx': ratioTo(nginx),
    'Of Varnish': ratioTo(varnish),
    'Of a bare socket': ratioTo(bare),
  };
}

async function latencies(weir: Weir, paths: string[], runs: number) {
  const heavy = at((await openStream(weir.master('heavy.mkv'))).variants, 0).segments.values();
  const tail = async () => (await load(weir, paths, { viewers: 1, seconds: 3, connections: 4 })).tailMs;
  const idle: number[] = [];
  const busy: number[] = [];
  await tail();
  for (let run = 0; run < runs; run++) {
    idle.push(await tail());
    let isOver = false;
    const encode = async () => {
      while (!isOver) {
        await make(present(heavy.next().value, 'a segment left to encode').url);
      }
    };
    const encoding = Promise.all([encode(), encode(), encode()]);
    await until(async () => (await weir.metric('weir_active_jobs', { state: 'running' })) >= 2);
    busy.push(await tail());
    isOver = true;
    await encoding;
  }
  return {
    Idle: summary(idle),
    'Every worker encoding': summary(busy),
    Ratio: summary(busy.map((ms, run) => ms / at(idle, run))),
  };
}

/** Each viewer takes the segments in order, under a CMCD session of its own. */
function load({ url }: Server, paths: string[], { viewers, ...how }: Load) {
  const script = `local paths, all, last = { ${paths.map((path) => `"${path}"`).join()} }, {}, 0
    function init()
      for _, path in ipairs(paths) do for viewer = 1, ${viewers} do
        all[#all + 1] = wrk.format("GET", path, { ["CMCD-Session"] = 'sid="' .. viewer .. '"' })
      end end
    end
    function request() last = last % #all + 1 return all[last] end`;
  return runWrk(url, script, how);
}
