import { copyFileSync, existsSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratch } from '../weir.js';
import { run } from './run.js';

const DEBIAN = 'bookworm';
export const NODE_MAJOR = 24;
const CACHE = join(ROOT, 'build/deploy');

/** @param {(folder: string) => Promise<string>} make Returns the file that it made in the folder. */
async function cached(name, make) {
  const [file, folder] = [join(CACHE, name), join(CACHE, 'unfinished')];
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    renameSync(await make(folder), file);
  }
  return file;
}

async function unpack(spec, folder) {
  const tarball = await cached(`${spec}.tgz`, async (cwd) =>
    join(cwd, await run('npm', ['pack', '--silent', spec], { cwd })),
  );
  mkdirSync(folder, { recursive: true });
  await run('tar', ['-xf', tarball, '-C', folder, '--strip-components=1', '--no-same-owner']);
}

/**
 * A new root file system with the least of Debian, and Node and npm in `/usr/local`, as in Node's slim image.
 * It needs no container registry, and reaches npm's as this machine does. What it downloads is kept in `build/deploy`.
 * @param {string[]} packages More of Debian's.
 */
export async function makeBaseTree(packages = []) {
  const debian = await cached(`${[DEBIAN, ...packages].join('+')}.tar`, async (folder) => {
    const file = join(folder, 'debian.tar');
    await run('mmdebstrap', [
      '--variant=minbase',
      ...packages.map((name) => `--include=${name}`),
      DEBIAN,
      file,
    ]);
    return file;
  });
  const tree = scratch();
  await run('tar', ['-xf', debian, '-C', tree, '--numeric-owner']);
  await unpack(`node-linux-${process.arch}@${NODE_MAJOR}`, join(tree, 'usr/local'));
  await unpack('npm@11', join(tree, 'usr/local/lib/node_modules/npm'));
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(tree, 'usr/local/bin/npm'));
  const npmrc = [`registry=${await run('npm', ['config', 'get', 'registry'])}`];
  const certificates = await run('npm', ['config', 'get', 'cafile']);
  if (certificates !== 'null') {
    copyFileSync(certificates, join(tree, 'root/ca.pem'));
    npmrc.push('cafile=/root/ca.pem');
  }
  writeFileSync(join(tree, 'root/.npmrc'), npmrc.join('\n'));
  for (const file of ['/etc/hosts', '/etc/resolv.conf']) {
    copyFileSync(file, join(tree, file));
  }
  return tree;
}
