// Compiles the server and the pages into dist/. The compiler is also the server's type check.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bundle } from './bundle.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
for (const project of ['.', 'web/tsconfig.build.json']) {
  try {
    execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { stdio: 'inherit' });
  } catch {
    process.exit(1);
  }
}
for (const name of readdirSync('web').filter((file) => /\.(html|css|svg)$/.test(file))) {
  copyFileSync(`web/${name}`, `dist/web/${name}`);
}
await bundle();
chmodSync('dist/cli/main.js', 0o755);
