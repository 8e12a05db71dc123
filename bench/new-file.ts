import { once } from 'node:events';
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { z } from 'zod';
import { found } from '#src/admin/api/schemas.js';
import { scratch, startWeir } from '#support/weir.js';
import { ownMegabytes, printTable, type Row, weirCpuSeconds } from './measure.js';

const FILES = 1_000_000;
const TOKEN = 'the-token-of-the-benchmark';
const LATENCY_MS = 50;
/** Just over the rest that follows a pass. */
const REST_MS = 10_500;
const POLL_MS = 700;

interface Library {
  name: string;
  location: string;
  env?: NodeJS.ProcessEnv;
  /** Puts a file in the last folder. */
  add(name: string): void;
  /** Set for a remote library. */
  server?: { requests: number; close(): void };
}

const fileName = (number: number) => `Episode ${number}.mp4`;

export function inFolders(folders: number): Library {
  const location = scratch();
  for (let number = 0, original = ''; number < FILES; number++) {
    const folder = join(location, `Show ${Math.floor((number * folders) / FILES)}`);
    const file = join(folder, fileName(number));
    // Links are quicker to make than files, but an inode takes only so many.
    if (number % 1000 === 0) {
      mkdirSync(folder, { recursive: true });
      writeFileSync(file, '');
      original = file;
    } else {
      linkSync(original, file);
    }
  }
  const add = (name: string) => writeFileSync(join(location, `Show ${folders - 1}`, name), '');
  return { name: `Disk, ${folders} × ${FILES / folders}`, location, add };
}

/** A server that only lists, and makes its thousand folders up. */
export async function remote(kind: 'S3' | 'HTTP'): Promise<Library> {
  const added: string[] = [];
  const namesIn = (folder: string) => {
    const show = Number(/\d+/.exec(folder)?.[0]);
    const names = Array.from({ length: 1000 }, (_, nth) =>
      folder ? fileName(1000 * show + nth) : `Show ${nth}/`,
    );
    return show === 999 ? [...names, ...added] : names;
  };
  const indexPage = ({ pathname }: URL) =>
    namesIn(decodeURIComponent(pathname.slice(1)))
      .map((name) => `<a href="${encodeURI(name)}">${name}</a>`)
      .join('\n');
  const bucketPage = ({ searchParams }: URL) => {
    const prefix = searchParams.get('prefix') ?? '';
    const [names, from] = [namesIn(prefix), Number(searchParams.get('continuation-token'))];
    const to = from + Number(searchParams.get('max-keys'));
    const entries = names
      .slice(from, to)
      .map((name) =>
        prefix
          ? `<Contents><Key>${prefix}${name}</Key><Size>1</Size></Contents>`
          : `<CommonPrefixes><Prefix>${name}</Prefix></CommonPrefixes>`,
      );
    const next = to < names.length ? `<NextContinuationToken>${to}</NextContinuationToken>` : '';
    return `<ListBucketResult>${entries.join('')}${next}</ListBucketResult>`;
  };
  const http = createServer(async (request, response) => {
    server.requests++;
    await setTimeout(LATENCY_MS);
    response.setHeader('content-type', kind === 'S3' ? 'application/xml' : 'text/html');
    response.end((kind === 'S3' ? bucketPage : indexPage)(new URL(request.url ?? '', 'http://origin')));
  });
  const server = { requests: 0, close: () => void http.close() };
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const address = http.address();
  const url = `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}`;
  return {
    name: `${kind}, 1000 × 1000`,
    location: kind === 'S3' ? 's3://films' : url,
    env: { AWS_ENDPOINT_URL_S3: url, AWS_ACCESS_KEY_ID: 'bench', AWS_SECRET_ACCESS_KEY: 'bench' },
    add: (name) => added.push(name),
    server,
  };
}

/** A disk's new file is found by a plain search. A remote library's is in the last folder that a refresh lists. */
export async function measure({ name, location, env, add, server }: Library): Promise<Row> {
  const weir = await startWeir(location, { args: ['--admin-token', TOKEN], env });
  const secondsUntil = async (query: string, isDone: (answer: z.output<typeof found>) => boolean) => {
    const beganMs = performance.now();
    for (let asked = query; ; asked = query.replace('&refresh=true', '')) {
      const response = await fetch(`${weir.url}/api/search?${asked}`, {
        headers: { authorization: `Bearer ${TOKEN}` },
      });
      if (isDone(found.parse(await response.json()))) {
        return ((performance.now() - beganMs) / 1000).toFixed(1);
      }
      await setTimeout(POLL_MS);
    }
  };
  try {
    const first = await secondsUntil(
      'text=upload',
      ({ isComplete, searched }) => isComplete && searched === FILES,
    );
    const firstRequests = server?.requests;
    await setTimeout(REST_MS);
    add('Upload.mp4');
    const cpuBefore = weirCpuSeconds(weir);
    const later = await secondsUntil(
      `text=upload${server ? '&refresh=true' : ''}`,
      ({ matches }) => matches === 1,
    );
    return {
      Library: name,
      'First listing, s': first,
      'Its CPU, s': cpuBefore.toFixed(1),
      'Its requests': firstRequests ?? '',
      'New file found, s': later,
      'CPU for that, s': (weirCpuSeconds(weir) - cpuBefore).toFixed(1),
      'Memory, MB': ownMegabytes(weir.pid).toFixed(0),
    };
  } finally {
    await weir.stop();
    server?.close();
  }
}

/** How soon a search finds a new file among a million. */
export async function newFile(): Promise<void> {
  const rows: Row[] = [];
  for (const library of [
    () => inFolders(1000),
    () => inFolders(1),
    () => remote('S3'),
    () => remote('HTTP'),
  ]) {
    rows.push(await measure(await library()));
  }
  printTable(`A new file among ${FILES}`, rows);
}
