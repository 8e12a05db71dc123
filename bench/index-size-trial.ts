// node --expose-gc index-size-trial.js POLICY OBJECTS
import { Demand } from '#src/policy/demand/demand.js';
import type { Candidate, EvictionPolicy } from '#src/policy/eviction.js';
import { ResourceWeights } from '#src/policy/model/resource-weights.js';
import { EVICTION_POLICIES, POLICY_NAMES } from '#src/policy/policies.js';
import { generateSessions } from '#src/sim/sessions.js';
import { contentHash } from '#src/store/object.js';
import { at, present } from './present.js';

/** What this prints, as JSON. */
export interface Trial {
  microseconds: number;
  bytes: number;
  objects: number;
}

const name = present(
  POLICY_NAMES.find((each) => each === process.argv[2]),
  'a policy',
);
const objects = Number(process.argv[3]);
const SEGMENTS = 300;
const VIEWERS = 50;
const TIMED_ADMISSIONS = 300_000;
const RENDITIONS = [
  { id: '1080p', sizeBytes: 1_250_000, megapixels: 124 },
  { id: '720p', sizeBytes: 700_000, megapixels: 55 },
  { id: '480p', sizeBytes: 350_000, megapixels: 25 },
  { id: '360p', sizeBytes: 200_000, megapixels: 14 },
  { id: 'a0', sizeBytes: 32_000 },
];

function usedBytes(): number {
  const collect = present(globalThis.gc, '--expose-gc');
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Viewers side by side, each taking video and audio, over a library many times the cache. */
function* requests(): Generator<Candidate & { isStart: boolean }, never> {
  const audience = {
    viewings: Infinity,
    rate: 1,
    titles: objects / 50,
    segments: SEGMENTS,
    zipf: 0.8,
    quit: 0.01,
  };
  const sessions = generateSessions({ ...audience, mix: [25, 35, 25, 15], lifetime: objects / 50 }, 1);
  const viewers = Array.from({ length: VIEWERS }, () => ({
    assetVersion: '',
    rung: 0,
    segments: 0,
    segmentIndex: 0,
  }));
  for (;;) {
    for (const viewer of viewers) {
      if (viewer.segmentIndex === viewer.segments) {
        const session = present(sessions.next().value ?? undefined, 'a session');
        viewer.assetVersion = contentHash(String(session.title));
        viewer.rung = session.version;
        viewer.segments = session.segments;
        viewer.segmentIndex = 0;
      }
      const { assetVersion, segmentIndex } = viewer;
      for (const renditionIndex of [viewer.rung, 4]) {
        const { id, sizeBytes } = at(RENDITIONS, renditionIndex);
        const place = {
          title: assetVersion,
          ladder: 'l',
          version: renditionIndex,
          slot: segmentIndex,
          span: 1,
          slots: SEGMENTS,
          sourceBytes: 2e6,
          effort: 1,
        };
        const cost = { cpuSeconds: 0.5, originBytes: 2e6 };
        const isStart = segmentIndex === 0 && renditionIndex !== 4;
        yield {
          key: `${assetVersion}/${id}/${segmentIndex}`,
          sizeBytes,
          cost,
          place,
          canBeSource: true,
          isStart,
        };
      }
      viewer.segmentIndex++;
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

/** The server never resizes a policy, so its interface does not offer this. */
function resize(capacityBytes: number): void {
  Object.assign(policy, { capacityBytes } satisfies Partial<EvictionPolicy>);
}

/** Plays requests until that many have missed. Returns the milliseconds spent admitting them. */
function play(admissions: number): number {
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
      resize((policy.usedBytes / policy.count) * objects);
      admitted++;
    }
  }
  return milliseconds;
}

play(3 * objects);
const microseconds = (1000 * play(TIMED_ADMISSIONS)) / TIMED_ADMISSIONS;
const trial: Trial = { microseconds, bytes: (usedBytes() - before) / policy.count, objects: policy.count };
console.log(JSON.stringify(trial));
