// Makes a fresh checkout ready: npm packages, a build, and any Debian packages named as arguments.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { withoutServices } from './without-services.js';

const INSTALL_TRIES = 4;
/** For a tool that is taken out of its package. */
const OWN_TOOLS = resolve('node_modules/.cache/bin');

/** For a command that is not in the package of its own name. */
const PACKAGES = {
  promtool: [],
  'gst-play-1.0': ['base-apps', 'base', 'good', 'bad']
    .map((set) => `gstreamer1.0-plugins-${set}`)
    .concat('gstreamer1.0-libav', 'gstreamer1.0-tools'),
  'systemd-nspawn': ['systemd-container'],
  vlc: ['vlc-bin', 'vlc-plugin-base'],
  WebKitWebDriver: ['webkit2gtk-driver', 'gstreamer1.0-gl', 'gstreamer1.0-libav', 'gstreamer1.0-plugins-bad'],
  Xvfb: ['xvfb'],
};

function run(command, ...args) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  // npm is a batch file on Windows.
  const shell = process.platform === 'win32' && command === 'npm';
  const { status } = spawnSync(command, args, { stdio: 'inherit', env, shell });
  if (status !== 0) {
    console.error(`Failed: ${[command, ...args].join(' ')}`);
    process.exit(1);
  }
}

function isOnPath(name) {
  const command = name === 'varnish' ? 'varnishd' : name;
  return [...process.env.PATH.split(delimiter), '/usr/sbin', OWN_TOOLS].some((folder) =>
    existsSync(join(folder, command)),
  );
}

/** Binaries come in optional packages, and npm reports success when the download of one of those fails. */
function binaryFault() {
  const checks = [
    ['--input-type=module', '--eval', "await import('node-av'); await import('lmdb'); await import('vite');"],
    ['node_modules/typescript/bin/tsc', '--version'],
    ['node_modules/@biomejs/biome/bin/biome', '--version'],
  ];
  const results = checks.map((args) => spawnSync(process.execPath, args, { encoding: 'utf8' }));
  const failed = results.find(({ status }) => status !== 0);
  return failed && `A package's binary does not load: ${failed.stderr || failed.signal}`;
}

/** Installing its package would also start a Prometheus server. */
function unpackPromtool() {
  const [checkout, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), 'weir-'))];
  process.chdir(folder);
  run('apt-get', 'download', '-qq', 'prometheus');
  run('dpkg', '-x', readdirSync('.')[0], '.');
  mkdirSync(OWN_TOOLS, { recursive: true });
  copyFileSync('usr/bin/promtool', join(OWN_TOOLS, 'promtool'));
  process.chdir(checkout);
  rmSync(folder, { recursive: true });
}

const installed = statSync('node_modules/.package-lock.json', { throwIfNoEntry: false });
const isCurrent = installed && installed.mtimeMs >= statSync('package-lock.json').mtimeMs;
let fault = isCurrent ? binaryFault() : 'The packages are not installed.';
for (let tries = 0; fault && tries < INSTALL_TRIES; tries++) {
  // Every binary comes inside a package. node-av's install script would only download an ffmpeg command.
  run('npm', 'ci', '--ignore-scripts', '--include=dev', '--include=optional', '--no-audit', '--no-fund');
  fault = binaryFault();
  if (fault) {
    console.error(fault);
  }
}
if (fault) {
  console.error(`A package's binary still does not load after ${INSTALL_TRIES} installs.`);
  process.exit(1);
}

const missing = process.argv.slice(2).filter((name) => !isOnPath(name));
if (missing.length > 0) {
  if (!isOnPath('apt-get')) {
    console.error(`Install ${missing.join(' and ')} so that they are on the PATH, then run this again.`);
    process.exit(1);
  }
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo'];
  run(...asRoot, 'apt-get', 'update', '-qq');
  const packages = missing.flatMap((name) => PACKAGES[name] ?? name);
  withoutServices(packages, asRoot, () =>
    run(...asRoot, 'apt-get', 'install', '-qq', '--no-install-recommends', ...packages),
  );
  if (missing.includes('promtool')) {
    unpackPromtool();
  }
}

run(process.execPath, 'scripts/build.js');
