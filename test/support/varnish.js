import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { until } from './cluster.js';
import { freePort } from './nats.js';
import { scratch } from './weir.js';

/**
 * Starts Varnish on loopback.
 * @param {{ backend: string } | { vcl: string }} rules A server's URL, for the built-in VCL, or the path of a VCL file.
 * @param {string[]} [parameters] Such as `default_ttl=0`.
 */
export async function startVarnish(rules, parameters = []) {
  const [port, workFolder] = [await freePort(), join(scratch(), 'work')];
  const varnish = spawn(
    'varnishd',
    [
      // In a jail it would drop the rights that it needs for the scratch folder.
      ...['-j', 'none', '-F', '-T', 'none', '-a', `127.0.0.1:${port}`],
      ...['-n', workFolder, '-s', 'malloc,512m'],
      ...parameters.flatMap((each) => ['-p', each]),
      ...('vcl' in rules ? ['-f', rules.vcl] : ['-b', new URL(rules.backend).host]),
    ],
    // Debian puts it where only root's PATH looks.
    { stdio: ['ignore', 'ignore', 'pipe'], env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` } },
  );
  let errors = '';
  varnish.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  const exited = once(varnish, 'close');
  await Promise.race([
    until(() => varnish.exitCode !== null || isListening(port)),
    exited.then(() => Promise.reject(new Error(`Varnish did not start: ${errors}`))),
  ]);
  return {
    url: `http://127.0.0.1:${port}`,
    /** @type {number} */
    pid: varnish.pid,
    workFolder,
    async stop() {
      varnish.kill();
      await exited;
    },
  };
}

function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
