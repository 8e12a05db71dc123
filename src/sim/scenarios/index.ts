import type { Scenario } from '../scenario.js';
import { chain } from './chain.js';
import { newSeason, premiere, reversal } from './changes.js';
import { enRoute } from './en-route.js';
import { failover } from './failover.js';
import { intervals } from './intervals.js';
import { mesh } from './mesh.js';
import { segments } from './segments.js';
import { transcodingProxy } from './transcoding-proxy.js';

export const SCENARIOS: readonly Scenario[] = [
  transcodingProxy,
  segments,
  premiere,
  newSeason,
  reversal,
  intervals,
  chain,
  enRoute,
  mesh,
  failover,
];
