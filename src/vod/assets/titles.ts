import { setTimeout } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { atMost } from '../../at-most.js';
import type { Clock } from '../../clock.js';
import { findVideoCopyCodec } from '../../media/codecs/table.js';
import type { EncodingProfile } from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { renditionsOf, segmentCount } from '../../media/renditions.js';
import { EXTRAS_REVISION, FIRST_REVISION, PROBE_REVISION } from '../../media/revisions.js';
import { parseProbe } from '../../media/stored-title.js';
import type { Title } from '../../media/title.js';
import type { CacheStatus } from '../../store/cache-status.js';
import type { Store } from '../../store/store.js';
import { renditionIn, segmentKey, titleKey, titleSpec } from '../fill/object-spec.js';
import type { ReadThroughCache, Requester } from '../fill/read-through.js';
import { Refusals } from './refusals.js';
import type { AssetVersion } from './versions.js';

/** Of JSON. A two-hour film takes about 120 KB. */
const MAX_PARSED_BYTES = 32 * 2 ** 20;
/** A title that an earlier release probed is offered as it was, if a new probe takes longer than this or fails. */
const REPROBE_WAIT_MS = 5000;
/** And for this long no other request waits for one. */
const REPROBE_PAUSE_MS = 60_000;

/** The latest first. */
const EARLIER_REVISIONS = Array.from(
  { length: PROBE_REVISION - FIRST_REVISION },
  (_, age) => PROBE_REVISION - 1 - age,
);

export interface FoundTitle {
  title: Title;
  cacheStatus: CacheStatus;
}

/** Probes each asset version once in each revision, and keeps the result in the store like any other object. */
export class Titles {
  readonly #store: Store;
  readonly #cache: ReadThroughCache;
  readonly #profile: EncodingProfile;
  readonly #parsed = new LRUCache<string, Title>({ maxSize: MAX_PARSED_BYTES });
  readonly #refusals: Refusals;
  readonly #reprobePaused: LRUCache<string, true>;

  constructor(store: Store, cache: ReadThroughCache, profile: EncodingProfile, clock: Clock) {
    this.#store = store;
    this.#cache = cache;
    this.#profile = profile;
    this.#refusals = new Refusals(clock);
    this.#reprobePaused = new LRUCache({ ...atMost(10_000), ttl: REPROBE_PAUSE_MS, perf: clock });
  }

  /** For a viewer who begins the title. One that an earlier release probed is probed again. */
  async open(asset: AssetVersion, requester: Requester): Promise<FoundTitle> {
    const current = await this.#stored(asset, PROBE_REVISION);
    if (current) {
      return current;
    }
    const stored = await this.#firstStored(asset, EARLIER_REVISIONS, () => true);
    const earlier = stored ?? (await this.#probe(asset, requester));
    if ((!stored && isCurrent(earlier)) || this.#reprobePaused.has(asset.key)) {
      return earlier;
    }
    // It goes on if this viewer leaves, for the next one.
    const staying = { ...requester, onClose() {} };
    const asked = stored ? this.#probe(asset, staying) : Promise.resolve(earlier);
    // A node answers with its own revision. If that has no extra renditions, only this node can find them.
    const reprobe = asked.then((answer) =>
      answer.title.probe.revision < EXTRAS_REVISION && mayHaveExtras(answer.title, this.#profile)
        ? this.#probe(asset, staying, true)
        : answer,
    );
    const late = setTimeout(REPROBE_WAIT_MS, earlier, { ref: false });
    const found = await Promise.race([reprobe.catch(() => earlier), late]);
    if (!isCurrent(found)) {
      this.#reprobePaused.set(asset.key, true);
    }
    return found;
  }

  /**
   * For a URL that a manifest has given, perhaps before an upgrade: the latest stored revision that has what it names.
   * A probe has its most urgent requester's priority. It is dropped if they all leave before it has begun.
   */
  async having(
    asset: AssetVersion,
    has: (title: Title) => boolean,
    requester: Requester,
  ): Promise<FoundTitle> {
    return (
      (await this.#firstStored(asset, [PROBE_REVISION, ...EARLIER_REVISIONS], has)) ??
      this.open(asset, requester)
    );
  }

  async #firstStored(
    asset: AssetVersion,
    revisions: readonly number[],
    accepts: (title: Title) => boolean,
  ): Promise<FoundTitle | undefined> {
    for (const revision of revisions) {
      const found = await this.#stored(asset, revision);
      if (found && accepts(found.title)) {
        return found;
      }
    }
    return undefined;
  }

  async #stored(asset: AssetVersion, revision: number): Promise<FoundTitle | undefined> {
    const key = titleKey(asset, revision);
    const known = this.#parsed.get(parsedId(asset, revision));
    if (known || this.#store.tierOf(key)) {
      this.#store.recordUse({ key });
    }
    if (known) {
      return { title: known, cacheStatus: { hit: true, detail: 'memory' } };
    }
    const hit = this.#store.tierOf(key) && (await this.#store.get(key));
    const title = hit && this.#parse(asset, revision, hit.object.body);
    return title && { title, cacheStatus: { hit: true, detail: hit.tier } };
  }

  /** @param isLocal Whether no other node is to be asked. */
  #probe(
    asset: AssetVersion,
    { priority, owner, onClose, trace }: Requester,
    isLocal = false,
  ): Promise<FoundTitle> {
    const spec = { ...titleSpec(asset, PROBE_REVISION), owner, isLocal };
    return this.#refusals.remembering(parsedId(asset, PROBE_REVISION), async () => {
      // With no await between this lookup and the join, a probe that is just ending is not run twice.
      const stored = this.#store.tierOf(spec.key) && (await this.#stored(asset, PROBE_REVISION));
      if (stored) {
        return stored;
      }
      this.#store.recordUse(spec);
      const { fill } = this.#cache.joinFill(spec, 'other', trace);
      onClose(fill.retain(priority));
      const { body } = await fill.result;
      const title = this.#parse(asset, PROBE_REVISION, body);
      return { title, cacheStatus: { hit: false, detail: fill.info.detail, collapsed: false } };
    });
  }

  /** All who ask at once get the same object, which other tables are keyed by. */
  #parse(asset: AssetVersion, revision: number, body: Buffer): Title {
    const known = this.#parsed.get(parsedId(asset, revision));
    if (known) {
      return known;
    }
    const title = present(parseProbe(body, this.#profile), this.#profile);
    this.#parsed.set(parsedId(asset, Math.min(revision, title.probe.revision)), title, { size: body.length });
    if (title.probe.revision === PROBE_REVISION && revision === PROBE_REVISION) {
      void this.#removeSuperseded(asset, title);
    }
    return title;
  }

  /** They are wrong, and a policy would take them for the segments that replace them. */
  async #removeSuperseded(asset: AssetVersion, current: Title): Promise<void> {
    const earlier = (await this.#firstStored(asset, EARLIER_REVISIONS, () => true))?.title;
    if (!earlier) {
      return;
    }
    for (const rendition of renditionsOf(earlier).filter(({ id }) => !renditionIn(current, id))) {
      for (let index = 0; index < segmentCount(earlier, rendition); index++) {
        this.#store.remove(segmentKey(asset, rendition, index));
      }
    }
  }
}

function isCurrent({ title }: FoundTitle): boolean {
  return title.probe.revision >= PROBE_REVISION;
}

/** Of a title from before `EXTRAS_REVISION`. What that copies is H.264 or stereo AAC, and needs no other copy. */
function mayHaveExtras({ video, rungs, audio }: Title, { extraCodecs = [] }: EncodingProfile): boolean {
  const hasExtraLadder = video !== undefined && extraCodecs.length > 0;
  const isVideoCopied = rungs.some(({ kind }) => kind === 'remux');
  const mayCopyVideo = video !== undefined && findVideoCopyCodec(video.codec) !== undefined;
  return hasExtraLadder || (mayCopyVideo && !isVideoCopied) || audio.some(({ copied }) => !copied);
}

/** What a purge removed from the store must not live on in memory. */
function parsedId(asset: AssetVersion, revision: number): string {
  return `${titleKey(asset, revision)}/${asset.epoch.serial}`;
}
