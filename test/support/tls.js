import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { scratch, startWeir } from './weir.js';

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];

export const openssl = (...args) => execFileSync('openssl', args, { stdio: 'pipe' });

/** @typedef {{ cert: string, key: string }} Pair The files of a certificate and its key. */

/** A certificate authority of a test's own. */
export function makeAuthority() {
  const folder = scratch();
  const [file, key] = [join(folder, 'ca.pem'), join(folder, 'ca.key')];
  openssl('req', '-x509', ...NEW_KEY, '-subj', '/CN=Test authority', '-keyout', key, '-out', file);
  return {
    file,
    pem: readFileSync(file, 'utf8'),
    /** @returns {Pair} */
    issue({ names = 'IP:127.0.0.1', days = 2 } = {}) {
      const home = scratch();
      const [cert, own, request] = ['cert.pem', 'key.pem', 'request.pem'].map((name) => join(home, name));
      const subject = ['-subj', '/CN=weir', '-addext', `subjectAltName=${names}`];
      openssl('req', ...NEW_KEY, ...subject, '-keyout', own, '-out', request);
      const signing = ['-CA', file, '-CAkey', key, '-days', String(days), '-copy_extensions', 'copy'];
      openssl('x509', '-req', '-in', request, ...signing, '-out', cert);
      return { cert, key: own };
    },
  };
}

/** @param {Pair} pair */
export function pemOf({ cert, key }) {
  return { cert: readFileSync(cert), key: readFileSync(key) };
}

/** Opens a stream, and resolves with it once the head has come. Its body is not read. */
export async function open(session, path, headers = {}, body = undefined) {
  const stream = session.request({ ':path': path, ...headers }, { endStream: body === undefined });
  if (body !== undefined) {
    stream.end(body);
  }
  const [fields] = await once(stream, 'response');
  return { stream, status: fields[':status'], headers: fields };
}

/** A response in HTTP/2 with its body read, and the `detail` of its Cache-Status. */
export async function ask(session, path, headers = {}, body = undefined) {
  const { stream, ...head } = await open(session, path, headers, body);
  const detail = /detail=(\w+)/.exec(head.headers['cache-status'])?.[1];
  return { ...head, detail, body: Buffer.concat(await stream.toArray()) };
}

/**
 * A node with TLS, whose `metric` and `ask` go over one HTTP/2 session.
 * @param {string | undefined} origin
 * @param {ReturnType<typeof makeAuthority>} authority
 * @param {{ pair?: Pair, args?: string[] }} [options]
 */
export async function startSecureWeir(origin, authority, { pair = authority.issue(), args = [] } = {}) {
  const flags = ['--tls-cert', pair.cert, '--tls-key', pair.key, '--workers', '1', ...args];
  const weir = await startWeir(origin, { args: flags });
  const url = `https://127.0.0.1:${new URL(weir.url).port}`;
  const newSession = (options = {}) => connect(url, { ca: authority.pem, ...options }).on('error', () => {});
  let session;
  const askOwn = (path, headers = {}, body = undefined) => {
    session = !session || session.closed || session.destroyed ? newSession() : session;
    return ask(session, path, headers, body);
  };
  return {
    ...weir,
    url,
    pair,
    newSession,
    ask: askOwn,
    async metric(name, label = '') {
      const lines = (await askOwn('/metrics')).body.toString().split('\n');
      return lines
        .filter((line) => line.split(/[{ ]/)[0] === name && line.includes(label))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
    /** The path of a rendition's folder, with a slash at its end. */
    async folder(title, rendition) {
      const master = (await askOwn(`/v/${title}/master.m3u8?segments=fine`)).body.toString();
      return `/v/${title}/${new RegExp(`^[^#/\\n]+/${rendition}/`, 'm').exec(master)[0]}`;
    },
  };
}
