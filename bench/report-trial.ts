import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { pino } from 'pino';
import { SYSTEM_CLOCK } from '#src/clock.js';
import type { Identity } from '#src/cluster/membership/identity.js';
import { Members } from '#src/cluster/membership/members.js';
import { Reporter } from '#src/cluster/membership/reporter.js';
import { NO_LOAD, type Profile, ROLES } from '#src/cluster/membership/reports.js';
import { Bus } from '#src/cluster/transport/bus.js';
import { Secret } from '#src/cluster/transport/secret.js';
import { Demand } from '#src/policy/demand/demand.js';
import { CacheDigest } from '#src/policy/model/cache-digest.js';
import { contentHash } from '#src/store/object.js';
import { present } from './present.js';

const LADDER = [0, 1].map((track) => ({ track, fromSourceSeconds: 0, decodeSeconds: 0, encodeSeconds: 0 }));
const silent = pino({ level: 'silent' });

type Channel = Pick<Bus, 'publish' | 'listen' | 'warn'>;

/**
 * A mesh with no network: the server's own reporters, each fed by its viewers, and one node that
 * reads them all with the server's own code. Figures are for each second of the mesh's time.
 */
export function simulateReports(count: number, viewersPerNode: number, seconds: number) {
  const codec = new Bus({}, new Secret('secret'), silent, SYSTEM_CLOCK);
  const listeners = new Map<string, (sealed: Buffer) => void>();
  let [bytes, readingMs] = [0, 0];
  const reader: Channel = {
    warn() {},
    publish() {},
    listen(subject, schema, listener) {
      listeners.set(subject, (sealed) =>
        listener(present(codec.unseal(subject, sealed, schema), 'a readable report')),
      );
    },
  };
  const writer: Channel = {
    warn() {},
    listen() {},
    publish(subject, message) {
      const sealed = codec.seal(subject, message);
      const beganMs = performance.now();
      present(listeners.get(subject), subject)(sealed);
      readingMs += performance.now() - beganMs;
      bytes += sealed.length;
    },
  };
  const nodes = Array.from({ length: count }, (_, number) => nodeOf(number, count, writer));
  const self: Identity = {
    id: 'reader',
    name: 'reader',
    recipeId: 'recipe00',
    startedMs: Date.now(),
    url: 'http://127.0.0.1:40000',
    roles: [...ROLES],
    links: [],
  };
  const before = usedBytes();
  const members = new Members({ bus: reader, self, log: silent, clock: SYSTEM_CLOCK, onDemand() {} });
  for (const { reporter } of nodes) {
    reporter.report();
  }
  [bytes, readingMs] = [0, 0];
  for (let second = 0; second < seconds; second++) {
    for (const [number, node] of nodes.entries()) {
      // Each viewer takes a segment of video and one of audio every other second.
      for (let viewer = second % 2; viewer < viewersPerNode; viewer += 2) {
        node.watch(contentHash(`${number}/${viewer}`), second >> 1);
      }
      node.reporter.report();
    }
  }
  const megabytes = (usedBytes() - before) / 1e6;
  members.close();
  const sent = bytes / seconds / nodes.length;
  return { sent, received: sent * (members.all.length - 1), cpuShare: readingMs / seconds / 1000, megabytes };
}

function nodeOf(number: number, count: number, bus: Channel) {
  const [digest, demand, name] = [new CacheDigest(), new Demand(), `node-${number}`];
  const ladder = contentHash('ladder');
  demand.ladders.describe(ladder, LADDER);
  const profile = (): Profile => ({
    name,
    url: 'http://127.0.0.1:40000',
    startedMs: Date.now(),
    recipeId: 'recipe00',
    cpuCapacity: 1,
    roles: [...ROLES],
    declaredLinks: [],
    measuredLinks: Array.from({ length: count - 1 }, (_, other) => ({
      from: name,
      to: `node-${other}`,
      delaySeconds: 0.0012,
      secondsPerByte: 1.2e-8,
    })),
  });
  const reporter = new Reporter(bus, {
    id: contentHash(name).slice(0, 12),
    digest: digest,
    demand,
    profile,
    freeWorkers: () => 1,
    load: () => ({ ...NO_LOAD, viewers: 10, requestRate: 9.87, sending: 123456 }),
    onDemand() {},
  });
  return {
    reporter,
    watch(title: string, segmentIndex: number) {
      for (const renditionIndex of [0, 1]) {
        const position = {
          title,
          ladder,
          version: renditionIndex,
          slot: segmentIndex,
          span: 1,
          slots: 30,
          sourceBytes: 0,
          effort: 1,
        };
        digest.mark(`${title}.mp4`, position, true, true);
        reporter.demand.add(
          position,
          present(demand.ladders.named(ladder), ladder),
          segmentIndex + renditionIndex === 0,
        );
      }
    },
  };
}

function usedBytes(): number {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
