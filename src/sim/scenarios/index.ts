import type { Scenario } from '../scenario.js';
import { intervals } from './intervals.js';
import { segments } from './segments.js';
import { transcodingProxy } from './transcoding-proxy.js';

export const SCENARIOS: readonly Scenario[] = [transcodingProxy, segments, intervals];
