// npm run bench -- [NAME ...] [--runs N] [--footage FILE ...] [--trace FILE ...]
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { crowd } from './abuse/crowd.js';
import { crowdTls } from './abuse/crowd-tls.js';
import { fullDisk } from './abuse/full-disk.js';
import { kills } from './abuse/kills.js';
import { limits } from './abuse/limits.js';
import { million } from './abuse/million.js';
import { soak } from './abuse/soak.js';
import { bill } from './bill.js';
import { cacheTests } from './cache-tests.js';
import { coldSeek } from './cold-seek.js';
import { controlTraffic } from './control-traffic.js';
import { copy } from './copy.js';
import { downloadClip, downloadLength } from './downloads.js';
import { failover } from './failover.js';
import { heavySource } from './heavy-source.js';
import { hits } from './hits.js';
import { indexSize } from './index-size.js';
import { largeLibrary } from './large-library.js';
import { longGop } from './long-gop.js';
import { longTitle } from './long-title.js';
import { memoryHits } from './memory-hits.js';
import { newFile } from './new-file.js';
import type { Options } from './options.js';
import { overload } from './overload.js';
import { peerHits } from './peer-hits.js';
import { plan } from './plan.js';
import { pooling } from './pooling.js';
import { at, present } from './present.js';
import { refine } from './refine.js';
import { savings } from './savings/savings.js';
import { seekToPicture } from './seek-to-picture.js';
import { signedHits } from './signed-hits.js';
import { startUp } from './start-up.js';
import { traces } from './traces.js';
import { watchThrough } from './watch-through.js';

const BENCHMARKS: Record<string, (options: Options) => void | Promise<void>> = {
  'signed-hits': signedHits,
  hits,
  'cold-seek': coldSeek,
  'long-gop': longGop,
  'seek-to-picture': seekToPicture,
  'watch-through': watchThrough,
  'heavy-source': heavySource,
  copy,
  'download-clip': downloadClip,
  'download-length': downloadLength,
  'long-title': longTitle,
  'start-up': startUp,
  'cache-tests': cacheTests,
  savings,
  refine,
  bill,
  'memory-hits': memoryHits,
  overload,
  'index-size': indexSize,
  pooling,
  'peer-hits': peerHits,
  'control-traffic': controlTraffic,
  failover,
  plan,
  traces,
  'large-library': largeLibrary,
  'new-file': newFile,
  limits,
  kills,
  crowd,
  'crowd-tls': crowdTls,
  'full-disk': fullDisk,
  million,
  soak,
};

/** They hold the same bytes against a peer or another policy, and have popular segments. */
const WITHOUT_REFINING = ['signed-hits', 'hits', 'peer-hits', 'memory-hits', 'savings', 'pooling'];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '3' },
    footage: { type: 'string', multiple: true, default: [] },
    trace: { type: 'string', multiple: true, default: [] },
    keep: { type: 'string' },
    'price-cpu': { type: 'string' },
    'price-storage': { type: 'string' },
    'price-disk': { type: 'string' },
    'price-sent': { type: 'string' },
    'write-off-months': { type: 'string' },
  },
});
const names = positionals.length > 0 ? positionals : Object.keys(BENCHMARKS);
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name)) || !(Number(values.runs) >= 1)) {
  console.error(
    `Usage: npm run bench -- [${Object.keys(BENCHMARKS).join(' | ')}] [--runs N] [--footage FILE] [--trace FILE]`,
  );
  process.exit(1);
}

const billFlags = {
  priceCpu: values['price-cpu'],
  priceStorage: values['price-storage'],
  priceDisk: values['price-disk'],
  priceSent: values['price-sent'],
  writeOffMonths: values['write-off-months'],
};

// Debian puts nginx and varnishd where only root's PATH looks.
process.env.PATH += ':/usr/sbin';
const scratchRoot = mkdtempSync(join(tmpdir(), 'weir-bench-'));
process.env.TMPDIR = scratchRoot;
try {
  console.log(
    `${cpus().length} cores of ${at(cpus(), 0).model}, Node ${process.version}. Medians of ${values.runs} runs, with their range.`,
  );
  for (const name of names) {
    const benchmark = present(BENCHMARKS[name], name);
    process.env.WEIR_ENCODING_REFINE = WITHOUT_REFINING.includes(name) ? 'off' : '';
    await benchmark({
      runs: Number(values.runs),
      footage: values.footage,
      traceFiles: values.trace,
      keepFile: values.keep,
      billFlags,
    });
  }
} finally {
  rmSync(scratchRoot, { recursive: true, force: true });
}
