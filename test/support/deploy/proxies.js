import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { until } from '../cluster.js';
import { freePort } from '../nats.js';
import { startVarnish } from '../varnish.js';
import { ROOT, scratch } from '../weir.js';
import { run } from './run.js';

/** The proxies with their shipped files, on loopback. Each takes the port of its upstream. */
export const PROXIES = { nginx: startNginx, Caddy: startCaddy, Varnish: startShippedVarnish };

/** A folder that a server can still reach after it has dropped its privileges. */
function openFolder() {
  const folder = scratch();
  chmodSync(dirname(folder), 0o755);
  chmodSync(folder, 0o755);
  return folder;
}

function shipped(name, replacements) {
  return Object.entries(replacements).reduce(
    (text, [old, replacement]) => {
      if (!text.includes(old)) {
        throw new Error(`${name} does not have ${old}`);
      }
      return text.replaceAll(old, replacement);
    },
    readFileSync(join(ROOT, 'deploy', name), 'utf8'),
  );
}

async function launch(port, command, args, env = {}) {
  // Debian puts nginx where only root's PATH looks.
  const child = spawn(command, args, { env: { PATH: `${process.env.PATH}:/usr/sbin`, ...env } });
  const exited = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk;
    });
  }
  await until(() => {
    if (child.exitCode !== null) {
      throw new Error(`${command} did not start: ${output}`);
    }
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => socket.destroy(),
      () => false,
    );
  });
  return {
    url: `http://127.0.0.1:${port}`,
    log: async () => output,
    async stop() {
      child.kill();
      await exited;
    },
  };
}

async function startNginx(upstreamPort) {
  const [folder, port] = [openFolder(), await freePort()];
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', 'privkey.pem'];
  await run('openssl', ['req', '-x509', ...key, '-subj', '/CN=video.example.com', '-out', 'fullchain.pem'], {
    cwd: folder,
  });
  const site = shipped('nginx.conf', {
    '127.0.0.1:8080': `127.0.0.1:${upstreamPort}`,
    'listen 443': `listen 127.0.0.1:${port}`,
    'listen [::]:443': `listen unix:${folder}/socket`,
    '/etc/ssl/weir': folder,
    '/var/cache': folder,
    '/var/log/nginx': folder,
  });
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  const file = join(folder, 'nginx.conf');
  writeFileSync(
    file,
    `daemon off; pid ${folder}/pid; events {} http { access_log off; ${temporary.join(' ')}\n${site} }`,
  );
  const nginx = await launch(port, 'nginx', ['-c', file, '-e', 'stderr']);
  const logs = () => ['weir.log', 'weir-error.log'].map((name) => readFileSync(join(folder, name), 'utf8'));
  return { ...nginx, url: `https://127.0.0.1:${port}`, log: async () => logs().join('') };
}

async function startCaddy(upstreamPort) {
  const [folder, port] = [scratch(), await freePort()];
  // A site without TLS asks nobody for a certificate.
  const env = { HOME: folder, SITE: `http://127.0.0.1:${port}`, UPSTREAM: `127.0.0.1:${upstreamPort}` };
  const file = join(folder, 'Caddyfile');
  writeFileSync(
    file,
    shipped('Caddyfile', { '\n{\n': '\n{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n' }),
  );
  return launch(port, 'caddy', ['run', '--config', file], env);
}

async function startShippedVarnish(upstreamPort) {
  const vcl = join(scratch(), 'weir.vcl');
  writeFileSync(vcl, shipped('varnish.vcl', { '"8080"': `"${upstreamPort}"` }));
  const varnish = await startVarnish({ vcl });
  const [, format] = /varnishncsa -F '(.+)'/.exec(
    readFileSync(join(ROOT, 'docs/reference/deployment.md'), 'utf8'),
  );
  return { ...varnish, log: () => run('varnishncsa', ['-d', '-n', varnish.workFolder, '-F', format]) };
}
