// node --expose-gc index-size-trial.js POLICY OBJECTS
import { Demand } from '../dist/policy/demand/demand.js';
import { ResourceWeights } from '../dist/policy/model/resource-weights.js';
import { EVICTION_POLICIES } from '../dist/policy/policies.js';
import { viewingsOf } from '../dist/sim/viewings.js';
import { contentHash } from '../dist/store/object.js';

const [name, objects] = [process.argv[2], Number(process.argv[3])];
const SLOTS = 300;
const VIEWERS = 50;
const TIMED_ADMISSIONS = 300_000;
const RENDITIONS = [
  { id: '1080p', sizeBytes: 1_250_000, megapixels: 124 },
  { id: '720p', sizeBytes: 700_000, megapixels: 55 },
  { id: '480p', sizeBytes: 350_000, megapixels: 25 },
  { id: '360p', sizeBytes: 200_000, megapixels: 14 },
  { id: 'a0', sizeBytes: 32_000 },
];

function usedBytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Viewers side by side, each taking pictures and sound, over a library many times the cache. */
function* requests() {
  const audience = {
    viewings: Infinity,
    rate: 1,
    titles: objects / 50,
    segments: SLOTS,
    zipf: 0.8,
    quit: 0.01,
  };
  const viewings = viewingsOf({ ...audience, mix: [25, 35, 25, 15], lifetime: objects / 50 }, 1);
  const viewers = Array.from({ length: VIEWERS }, () => ({ segments: 0, slot: 0 }));
  for (;;) {
    for (const viewer of viewers) {
      if (viewer.slot === viewer.segments) {
        Object.assign(viewer, viewings.next().value, { slot: 0 });
        viewer.edition = contentHash(String(viewer.title));
      }
      const { edition, slot } = viewer;
      for (const version of [viewer.version, 4]) {
        const { id, sizeBytes } = RENDITIONS[version];
        const place = {
          title: edition,
          ladder: 'l',
          version,
          slot,
          span: 1,
          slots: SLOTS,
          sourceBytes: 2e6,
          effort: 1,
        };
        const cost = { cpuSeconds: 0.5, originBytes: 2e6 };
        const isStart = slot === 0 && version !== 4;
        yield { key: `${edition}/${id}/${slot}`, sizeBytes, cost, place, isParent: true, isStart };
      }
      viewer.slot++;
    }
  }
}

const stream = requests();
stream.next();
const before = usedBytes();
const demand = new Demand();
demand.ladders.describe(
  'l',
  RENDITIONS.map(({ megapixels }) => ({
    track: megapixels ? 0 : 1,
    fromSourceSeconds: megapixels ? 0.32 + 0.0076 * megapixels : 0.02,
    decodeSeconds: megapixels ? 0.0026 * megapixels : Infinity,
    encodeSeconds: megapixels ? 0.0076 * megapixels : Infinity,
  })),
);
const policy = EVICTION_POLICIES[name](Infinity, {
  demand,
  weights: new ResourceWeights({ cpu: 8, network: 3e7 }),
});
let now = 0;

/** Plays requests until that many have missed. Returns the milliseconds spent admitting them. */
function play(admissions) {
  let milliseconds = 0;
  for (let admitted = 0; admitted < admissions; ) {
    const request = stream.next().value;
    now += 0.02;
    policy.recordUse(request, request.isStart ? 'start' : 'demand', now);
    if (!policy.has(request.key)) {
      const began = performance.now();
      policy.admit(request);
      milliseconds += performance.now() - began;
      // The room follows the mean size, so that the number held stays what is being measured.
      policy.capacityBytes = (policy.usedBytes / policy.count) * objects;
      admitted++;
    }
  }
  return milliseconds;
}

play(3 * objects);
const microseconds = (1000 * play(TIMED_ADMISSIONS)) / TIMED_ADMISSIONS;
console.log(
  JSON.stringify({ microseconds, bytes: (usedBytes() - before) / policy.count, objects: policy.count }),
);
