// Writes test/release/0.1.0/ from the released build, which is commit d173075 after `npm run build`:
//
//   node test/release/freeze/main.js <that checkout>/dist/cli/main.js
//
// It needs ffmpeg, nats-server, GNU tar, and this checkout built. Run it only to hold more of that
// release, and never on a later build: the tests would then hold that build against itself.
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ROOT, scratch } from '../../support/weir.js';
import { helpFacts, reportFacts } from '../support/command-facts.js';
import { FROZEN } from '../support/release.js';
import { serverFacts } from '../support/server-facts.js';
import { freezeFolders } from './folders.js';
import { releasedSchemas } from './schemas.js';
import { recordTraffic } from './traffic.js';

function write(name, value) {
  const lines = name.endsWith('.jsonl') ? value : [value];
  const indent = name.endsWith('.jsonl') ? 0 : 2;
  writeFileSync(join(FROZEN, name), lines.map((line) => `${JSON.stringify(line, null, indent)}\n`).join(''));
}

if (process.argv.length !== 3) {
  console.error('Give the path of dist/cli/main.js in a build of the release.');
  process.exit(1);
}
const main = resolve(process.argv[2]);
const scratchRoot = scratch();
process.env.TMPDIR = scratchRoot;
try {
  mkdirSync(FROZEN, { recursive: true });
  write('folders.json', await freezeFolders(main));
  write('schemas.jsonl', await releasedSchemas(main));
  const { exchanges, messages, seenByViewers } = await recordTraffic(main);
  write('peer-exchanges.jsonl', exchanges);
  write('nats-messages.jsonl', Object.entries(messages));
  write('child-tour.json', seenByViewers);
  const commands = { help: await helpFacts(main), reports: await reportFacts(main) };
  const parts = Object.entries({ ...commands, ...(await serverFacts(main)) });
  write(
    'surface.jsonl',
    parts.flatMap(([part, facts]) => Object.entries(facts).map((entry) => [part, ...entry])),
  );
  execFileSync('npx', ['biome', 'format', '--write', FROZEN], { cwd: ROOT, stdio: 'inherit' });
} finally {
  rmSync(scratchRoot, { recursive: true, force: true });
}
