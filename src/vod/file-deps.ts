import type { EncodingProfile } from '../media/encoding-profile.js';
import type { Use } from '../policy/eviction.js';
import type { SidecarSubtitles } from './assets/sidecar-subtitles.js';
import type { BufferedBody, StreamingBody } from './body.js';
import type { ObjectSpec } from './fill/object-spec.js';
import type { Requester } from './fill/read-through.js';
import type { SeekPrefetcher } from './fill/seek-prefetcher.js';
import type { Manifests } from './manifests.js';
import type { PlaybackDeps } from './playback.js';

import type { TitleResolver } from './title-resolver.js';
/** What the answers under `/v` are made with. */
export interface FileDeps extends PlaybackDeps {
  resolver: TitleResolver;
  manifests: Manifests;
  sidecars: SidecarSubtitles;
  profile: EncodingProfile;
  seekPrefetcher: SeekPrefetcher;
}

/** For any object but a video or audio segment. It needs no admission, and sets off no prefetch. */
export function obtainWhole(
  { store, cache, resolver }: FileDeps,
  spec: ObjectSpec,
  requester: Requester,
  use: Use = 'demand',
): Promise<BufferedBody | StreamingBody> {
  store.recordUse(spec, use);
  return resolver.invalidateOnError(spec.asset, cache.obtain(spec, requester));
}
