import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Members } from '../dist/cluster/membership/members.js';
import { Reporter } from '../dist/cluster/membership/reporter.js';
import { NO_LOAD, ROLES } from '../dist/cluster/membership/reports.js';
import { Bus } from '../dist/cluster/transport/bus.js';
import { Secret } from '../dist/cluster/transport/secret.js';
import { Demand } from '../dist/policy/demand/demand.js';
import { CacheDigest } from '../dist/policy/model/cache-digest.js';
import { contentHash } from '../dist/store/object.js';

const LADDER = [0, 1].map((track) => ({ track, fromSourceSeconds: 0, decodeSeconds: 0, encodeSeconds: 0 }));
const silent = { info() {}, warn() {} };

/**
 * A mesh with no network: the server's own reporters, each fed by its viewers, and one node that
 * reads them all with the server's own code. Figures are for each second of the mesh's time.
 */
export function simulateReports(count, viewersPerNode, seconds) {
  const codec = new Bus({}, new Secret('secret'), silent);
  const listeners = new Map();
  let [bytes, readingMs] = [0, 0];
  const reader = {
    ...silent,
    publish() {},
    listen: (subject, schema, listener) =>
      listeners.set(subject, (sealed) => listener(codec.unseal(subject, sealed, schema))),
  };
  const writer = {
    listen() {},
    publish(subject, message) {
      const sealed = codec.seal(subject, message);
      const beganMs = performance.now();
      listeners.get(subject)(sealed);
      readingMs += performance.now() - beganMs;
      bytes += sealed.length;
    },
  };
  const nodes = Array.from({ length: count }, (_, number) => nodeOf(number, count, writer));
  const before = usedBytes();
  const members = new Members(reader, { id: 'reader', name: 'reader', recipeId: 'recipe00' }, silent);
  for (const { reporter } of nodes) {
    reporter.report();
  }
  [bytes, readingMs] = [0, 0];
  for (let second = 0; second < seconds; second++) {
    for (const [number, node] of nodes.entries()) {
      // Each viewer takes a segment of pictures and one of sound every other second.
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

function nodeOf(number, count, bus) {
  const [holdings, demand, name] = [new CacheDigest(), new Demand(), `node-${number}`];
  const ladder = contentHash('ladder');
  demand.ladders.describe(ladder, LADDER);
  const profile = () => ({
    name,
    url: 'http://127.0.0.1:40000',
    startedMs: Date.now(),
    recipeId: 'recipe00',
    cpuCapacity: 1,
    roles: ROLES,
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
    holdings,
    demand,
    profile,
    freeWorkers: () => 1,
    load: () => ({ ...NO_LOAD, viewers: 10, requestRate: 9.87, sending: 123456 }),
    onDemand() {},
  });
  return {
    reporter,
    watch(title, slot) {
      for (const version of [0, 1]) {
        const place = { title, version, slot, span: 1, slots: 30 };
        holdings.mark(`${title}.mp4`, place, true, true);
        reporter.demand.add(place, demand.ladders.named(ladder), slot + version === 0);
      }
    },
  };
}

function usedBytes() {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
