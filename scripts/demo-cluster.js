// npm run cluster -- [ORIGIN] [--port 8081]: NATS, a mesh of three and an edge below them, all on loopback.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const MESH = ['north', 'south', 'west'];

const folder = mkdtempSync(join(tmpdir(), 'weir-cluster-'));
const token = randomBytes(12).toString('base64url');
const env = {
  ...process.env,
  // Debian puts nats-server where only root's PATH looks.
  PATH: `${process.env.PATH}:/usr/sbin`,
  WEIR_CLUSTER_SECRET: randomBytes(24).toString('base64url'),
  WEIR_ADMIN_TOKEN: token,
  WEIR_WORKERS: '1',
};
const children = [];
let isStopping = false;
const stopped = Promise.race(['SIGINT', 'SIGTERM', 'SIGHUP'].map((signal) => once(process, signal)));

/** Resolves with what the pattern captures from the first line that it matches. */
function start(name, command, args, ready) {
  const child = spawn(command, args, { env, cwd: process.env.INIT_CWD, stdio: ['ignore', 'pipe', 'pipe'] });
  const exited = once(child, 'close');
  children.push({ child, exited });
  return new Promise((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        const [, captured] = ready.exec(line) ?? [];
        if (captured) {
          resolve({ name, url: captured, pid: child.pid });
        } else if (!isStopping && /^weir:|"level":"(warn|error)"|\[(ERR|FTL)\]/.test(line)) {
          console.error(`${name}: ${line}`);
        }
      });
    }
    exited.then(() => reject(new Error(`${name} did not start.`)), reject);
  });
}

async function startAll() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { port: { type: 'string', default: '8081' } },
  });
  let port = Number(values.port);
  const node = (name, ...args) => {
    const own = ['--name', name, '--port', String(port && port++), '--cache-dir', join(folder, name)];
    return start(name, process.execPath, [MAIN, 'serve', ...args, ...own], /Open (http:\S+)/);
  };
  const natsArgs = ['-js', '-a', '127.0.0.1', '-p', '-1', '-sd', join(folder, 'nats')];
  const nats = await start('NATS', 'nats-server', natsArgs, /client connections on (\S+)/);
  // With no origin the first node writes the demo library, and the others read that.
  const first = await node(MESH[0], ...positionals, '--nats', nats.url);
  const origin = positionals[0] ?? join(folder, MESH[0], 'demo');
  const mesh = [
    first,
    ...(await Promise.all(MESH.slice(1).map((name) => node(name, origin, '--nats', nats.url)))),
  ];
  const edge = await node('edge', '--parent', mesh.map(({ url }) => url).join());
  console.log('A mesh of three, and an edge below it. Play a video on one node, then on another.\n');
  for (const { name, url, pid } of [...mesh, edge]) {
    console.log(`${name.padEnd(6)} ${url}#token=${token}  (process ${pid})`);
  }
  console.log(`${nats.name.padEnd(6)} nats://${nats.url}  (process ${nats.pid})\n\nCtrl-C stops them all.`);
}

try {
  await Promise.race([startAll().then(() => stopped), stopped]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  isStopping = true;
  for (const { child, exited } of children.reverse()) {
    child.kill();
    await exited.catch(() => {});
  }
  rmSync(folder, { recursive: true, force: true });
}
