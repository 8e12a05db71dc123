import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { Duplex } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { connect, type TLSSocket } from 'node:tls';
import { makeAuthority, startSecureWeir } from '#support/tls.js';
import { ownMegabytes, printTable } from '../measure.js';
import { at } from '../present.js';
import { CONNECTIONS, crowdLibrary, MEMORY_BYTES, OVERHEAD_BYTES, SECONDS, TITLES } from './crowd.js';
import { demand } from './witness.js';

const SEGMENTS = 10;
/** So wide that flow control holds nothing back, and the server meets a full socket. */
const WINDOW_BYTES = 2 ** 30;
/** As docs/reference/deployment.md states it. */
const TLS_BYTES = 150e6;

const CASES = [
  { name: 'HTTP/1.1', protocol: 'http/1.1', streams: 1 },
  { name: 'HTTP/2, a connection each', protocol: 'h2', streams: 1 },
  { name: 'HTTP/2, 100 on a connection', protocol: 'h2', streams: 100 },
];

/** 2,000 requests over TLS whose answers nobody reads. */
export async function crowdTls(): Promise<void> {
  const [library, authority] = [await crowdLibrary(), makeAuthority()];
  const rows = [];
  for (const { name, protocol, streams } of CASES) {
    const weir = await startSecureWeir(library, authority, { args: ['--memory-size', `${MEMORY_BYTES}`] });
    const sockets: TLSSocket[] = [];
    let peak = 0;
    const timer = setInterval(() => {
      peak = Math.max(peak, ownMegabytes(weir.pid));
    }, 100);
    try {
      const paths: string[] = [];
      for (let title = 0; title < TITLES; title++) {
        const folder = await weir.folder(`${title}.mp4`, 'source');
        paths.push(...Array.from({ length: SEGMENTS }, (_, index) => `${folder}${index}.m4s`));
      }
      for (const path of paths) {
        demand((await weir.ask(path, { ':method': 'HEAD' })).status === 200, `${path} was not made`);
      }
      const port = Number(new URL(weir.url).port);
      for (let first = 0; first < CONNECTIONS; first += streams) {
        const socket = connect({ host: '127.0.0.1', port, ca: authority.pem, ALPNProtocols: [protocol] });
        sockets.push(socket.on('error', () => {}));
        await once(socket, 'secureConnect');
        const request = protocol === 'h2' ? inHttp2(socket) : inHttp1(socket);
        for (let viewer = first; viewer < first + streams; viewer++) {
          request(at(paths, (7 * viewer) % paths.length), `sid="${viewer}"`);
        }
      }
      await setTimeout(1000 * SECONDS);
      const answered = (await weir.metric('weir_responses_total')) - paths.length - TITLES;
      rows.push({ 'Slow readers': name, Answered: answered, "The server's peak, MB": Math.round(peak) });
    } finally {
      clearInterval(timer);
      for (const socket of sockets) {
        socket.destroy();
      }
      await weir.stop();
    }
  }
  printTable(`A crowd over TLS, with --memory-size ${MEMORY_BYTES / 1e6}MB`, rows);
  demand(
    rows.every((row) => 1e6 * row["The server's peak, MB"] <= MEMORY_BYTES + OVERHEAD_BYTES + TLS_BYTES),
    'It took more memory than is stated',
  );
}

function inHttp1(socket: TLSSocket) {
  return (path: string, session: string) =>
    socket.write(`GET ${path} HTTP/1.1\r\nHost: weir\r\nCMCD-Session: ${session}\r\n\r\n`);
}

function inHttp2(socket: TLSSocket) {
  const writeOnly = new Duplex({ read() {}, write: (chunk, _encoding, done) => socket.write(chunk, done) });
  const client = connectHttp2('https://weir', {
    createConnection: () => writeOnly,
    settings: { initialWindowSize: WINDOW_BYTES },
  });
  client.on('error', () => {}).once('connect', () => client.setLocalWindowSize(WINDOW_BYTES));
  socket.once('close', () => client.destroy());
  return (path: string, session: string) =>
    client.request({ ':path': path, 'cmcd-session': session }).on('error', () => {});
}
