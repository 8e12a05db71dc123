import { lengthTicksOf } from '../../media/renditions.js';
import { toSeconds } from '../../media/ticks.js';
import type { Title } from '../../media/title.js';
import { encodePath } from '../../origin/path.js';
import { hashPath } from '../../policy/model/cache-digest.js';
import { SetupError } from '../../problem.js';
import type { Signer } from './signatures.js';
import type { TokenLimits } from './token-limits.js';

/** Undefined without the setting. */
export function cdnWindowOf(signer: Signer, windowMs: number | undefined): CdnWindow | undefined {
  if (windowMs !== undefined && !signer.isEnabled) {
    throw new SetupError(
      '--cdn-window needs --signing-key. Without signing, segment URLs are already the same for all, and public.',
    );
  }
  return windowMs === undefined ? undefined : new CdnWindow(signer, windowMs);
}

/** Leads all who load a title's manifest in one window to the same URLs, on every node that has the key. */
export class CdnWindow {
  readonly #signer: Signer;
  readonly #seconds: number;

  constructor(signer: Signer, windowMs: number) {
    this.#signer = signer;
    this.#seconds = Math.round(windowMs / 1000);
  }

  /** The present window's token for a title's renditions. It has the limits of the viewer's own. */
  tokenFor(path: string, title: Title, limits: TokenLimits | undefined): string {
    const lengthSeconds = toSeconds(lengthTicksOf(title));
    return this.#signer.sharedToken(
      path,
      sharedExpiry(path, lengthSeconds, this.#seconds, Date.now() / 1000),
      limits,
    );
  }
}

/**
 * In Unix seconds. Someone who starts as the window ends has time to play the title, and to pause for as
 * long again or for a window. Each title's windows begin at times of its own, so that a CDN does not fetch
 * the whole library anew at once.
 */
export function sharedExpiry(
  path: string,
  lengthSeconds: number,
  windowSeconds: number,
  nowSeconds: number,
): number {
  const offset = hashPath(path) % windowSeconds;
  const windowEnd = offset + windowSeconds * (Math.floor((nowSeconds - offset) / windowSeconds) + 1);
  const length = Math.ceil(lengthSeconds);
  return windowEnd + length + Math.max(length, windowSeconds);
}

/** The way from `/s/<token>/v/<path>/` to the same folder under another token. It holds under a proxy's prefix. */
export function folderUnder(token: string, path: string): string {
  return `${'../'.repeat(path.split('/').length + 2)}${token}/v/${encodePath(path)}/`;
}
