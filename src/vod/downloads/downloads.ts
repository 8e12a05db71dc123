import type { Clock } from '../../clock.js';
import { clipName } from '../../media/clip.js';
import { chooseContents, type DownloadFile } from '../../media/mp4/contents.js';
import { PRIORITY } from '../../media/protocol.js';
import { Problem } from '../../problem.js';
import { type Client, requesterOf } from '../playback.js';
import type { TitleOptions } from '../title-files.js';
import { Download } from './download.js';
import type { HoldingDeps } from './holdings.js';
import { RecentBodies } from './recent-bodies.js';

/** Past these, a download waits its turn. */
const MAX_PREPARING = { ofAddress: 4, ofNode: 32 };
/** Past these, it is refused. */
const MAX_PENDING = { ofAddress: 32, ofNode: 256 };
const MAX_RESPONSES = { ofAddress: 128, ofNode: 2048 };

/** How long work goes on for a client that has been told to ask again. */
const AWAITED_MS = 30_000;
/** A file keeps its bytes for this long after its last response, for a seek or a resume. */
const IDLE_MS = 15 * 60_000;
/** Or only for this long, while the spools of idle files take more than this. */
const MIN_IDLE_MS = 2 * 60_000;
const MAX_IDLE_SPOOL_BYTES = 2 ** 30;
const MAX_IDLE = 128;
const SWEEP_MS = 5000;

type DownloadDeps = Omit<HoldingDeps, 'bodies'> & { clock: Clock };

/** A node's downloads: which are prepared now, and how long each is kept. */
export class Downloads {
  readonly #deps: DownloadDeps & HoldingDeps;
  readonly #byKey = new Map<string, Download>();
  /** Oldest first. It also has those that have failed and are still being read. */
  readonly #all = new Map<Download, string>();
  readonly #responsesByAddress = new Map<string, number>();
  readonly #timer = setInterval(() => this.#sweep(), SWEEP_MS).unref();
  #responses = 0;

  constructor(deps: DownloadDeps) {
    this.#deps = { ...deps, bodies: new RecentBodies(deps.clock) };
  }

  /** Finds or begins a download, which is the client's until its response closes. */
  async open(path: string, file: DownloadFile, options: TitleOptions, client: Client): Promise<Download> {
    const { resolver, clock } = this.#deps;
    const { address } = client;
    const found = await resolver.open(path, requesterOf(client, PRIORITY.background));
    const contents = chooseContents(found.title, file, options);
    const { rung, audio, clip } = contents;
    const key = [
      found.asset.key,
      found.asset.epoch.serial,
      rung?.id,
      audio?.id,
      clip && clipName(clip),
    ].join();
    refuseAt(MAX_RESPONSES, this.#responsesByAddress.get(address) ?? 0, this.#responses, 'are being sent');
    let download = this.#byKey.get(key);
    if (!download || download.phase === 'failed') {
      const pending = [...this.#all.keys()].filter(({ isPending }) => isPending);
      refuseAt(MAX_PENDING, countOf(address, pending), pending.length, 'are being prepared');
      download = new Download(this.#deps, found, contents, address);
      this.#byKey.set(key, download);
      this.#all.set(download, key);
    }
    const opened = download;
    opened.holdings.isPopular ||= client.viewer !== undefined && address !== opened.address;
    this.#count(opened, address, 1);
    client.onClose(() => {
      this.#count(opened, address, -1);
      opened.usedAtMs = clock.now();
      this.#sweep();
    });
    this.#startWaiting();
    return opened;
  }

  /** Its client will ask again, so it is not cancelled when that one's response closes. */
  expectReturn(download: Download): void {
    download.awaitedUntilMs = this.#deps.clock.now() + AWAITED_MS;
  }

  close(): void {
    clearInterval(this.#timer);
    for (const download of this.#all.keys()) {
      this.#drop(download);
    }
  }

  #count(download: Download, address: string, change: 1 | -1): void {
    const ofAddress = (this.#responsesByAddress.get(address) ?? 0) + change;
    download.readers += change;
    this.#responses += change;
    if (ofAddress > 0) {
      this.#responsesByAddress.set(address, ofAddress);
    } else {
      this.#responsesByAddress.delete(address);
    }
  }

  #startWaiting(): void {
    const all = [...this.#all.keys()];
    const preparing = all.filter(({ phase }) => phase === 'preparing');
    for (const download of all.filter(({ phase }) => phase === 'queued')) {
      const hasRoom = countOf(download.address, preparing) < MAX_PREPARING.ofAddress;
      if (hasRoom && preparing.length < MAX_PREPARING.ofNode) {
        preparing.push(download);
        download.prepare().then(() => this.#startWaiting());
      }
    }
  }

  #sweep(): void {
    const nowMs = this.#deps.clock.now();
    const unread = [...this.#all.keys()].filter(({ readers }) => readers === 0);
    const kept = { count: 0, spooledBytes: 0 };
    for (const download of unread.sort((one, other) => other.usedAtMs - one.usedAtMs)) {
      const { spooledBytes } = download.holdings;
      const idleMs = nowMs - download.usedAtMs;
      const isReady = download.phase === 'ready' && idleMs < IDLE_MS && kept.count < MAX_IDLE;
      const fits = idleMs < MIN_IDLE_MS || kept.spooledBytes + spooledBytes <= MAX_IDLE_SPOOL_BYTES;
      const isWanted = download.isPending ? nowMs < download.awaitedUntilMs : isReady && fits;
      if (!isWanted || download.found.asset.epoch.isRevoked) {
        this.#drop(download);
      } else if (!download.isPending) {
        kept.count++;
        kept.spooledBytes += spooledBytes;
      }
    }
  }

  #drop(download: Download): void {
    const key = this.#all.get(download) ?? '';
    if (this.#byKey.get(key) === download) {
      this.#byKey.delete(key);
    }
    this.#all.delete(download);
    download.close();
  }
}

function countOf(address: string, downloads: readonly Download[]): number {
  return downloads.filter((download) => download.address === address).length;
}

function refuseAt(limits: typeof MAX_PENDING, ofAddress: number, ofNode: number, state: string): void {
  if (ofAddress >= limits.ofAddress) {
    throw new Problem('busy', `${ofAddress} downloads ${state} for this address already.`);
  }
  if (ofNode >= limits.ofNode) {
    throw new Problem('busy', `${ofNode} downloads ${state} on this node already.`);
  }
}
