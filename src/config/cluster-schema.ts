import { z } from 'zod';
import { MIN_CONTROLLERS } from '../policy/mcscp/controllers.js';
import type { NamedLink } from '../policy/model/routes.js';
import { bandwidth, listOf, matching, parsed, path, timeWithin } from './setting-kinds.js';

/** The values of the cluster's settings. */

const MAX_LINKS = 5000;
const DEFAULT_BYTES_PER_SECOND = 125_000_000;
const LINKS = 'a list of links such as { from: london, to: paris, delay: 8ms, bandwidth: 1Gbit }';
const CREDENTIALS = 'a section with user and password, or token, or nkey, or file';
const TLS = 'a section with no keys but ca, cert and key, the last two together';
const NATS_URLS = 'URLs such as nats://10.0.0.5:4222';

export const nodeName = () =>
  matching(/^[\p{L}\p{N}_.:-]{1,64}$/u, 'at most 64 letters, digits, dots, colons and hyphens');

/** Without a slash at its end. */
export const nodeUrl = () =>
  parsed((text) => {
    const url = /^https?:\/\/[^@?#]+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
    return url && url.origin + url.pathname.replace(/\/+$/, '');
  }, 'a URL such as http://10.0.0.5:8080');

export const natsServers = listOf(
  parsed((text) => {
    const url = text.includes('://') ? text : `nats://${text}`;
    return /^(nats|tls):\/\/[^/?#]+\/?$/i.test(url) && URL.canParse(url) ? new URL(url) : undefined;
  }, NATS_URLS),
  NATS_URLS,
);

const text = () => matching(/./, 'text').optional();

export const natsCredentials = z
  .strictObject(
    { user: text(), password: text(), token: text(), nkey: text(), file: path().optional() },
    CREDENTIALS,
  )
  .refine(
    ({ user, password, token, nkey, file }) =>
      [user, token, nkey, file].filter(Boolean).length === 1 &&
      (user === undefined) === (password === undefined),
    CREDENTIALS,
  )
  .optional();

export const natsTls = z
  .strictObject({ ca: path().optional(), cert: path().optional(), key: path().optional() }, TLS)
  .refine(({ cert, key }) => (cert === undefined) === (key === undefined), TLS)
  .optional();

const link = z
  .strictObject(
    {
      from: nodeName(),
      to: nodeName(),
      delay: timeWithin(0, 900, 'a time under a second, such as 8ms').default(1),
      bandwidth: bandwidth().default(DEFAULT_BYTES_PER_SECOND),
    },
    LINKS,
  )
  .refine(({ from, to }) => from !== to, 'links between two different nodes')
  .transform(
    ({ from, to, ...cost }): NamedLink => ({
      from,
      to,
      delaySeconds: cost.delay / 1000,
      secondsPerByte: 1 / cost.bandwidth,
    }),
  );

export const links = z.array(link, LINKS).max(MAX_LINKS, `at most ${MAX_LINKS} links`).default([]);

function parsePercentage(text: string): number | undefined {
  return [Number(/^(\d+(?:\.\d+)?)\s*%$/.exec(text)?.[1]) / 100].find((share) => share >= 0.1 && share < 1);
}

export const percentage = () =>
  parsed(parsePercentage, 'a percentage from 10% to just under 100%, such as 99.9%');

/** A count, or below 1 an availability. */
export const controllers = parsed(
  (given) =>
    parsePercentage(given) ??
    [Number(/^\d+$/.exec(given)?.[0])].find((size) => size >= MIN_CONTROLLERS && size <= 100),
  `a whole number from ${MIN_CONTROLLERS} to 100, or an availability such as 99.99%`,
);

export const bandwidthOrNone = () =>
  parsed((given) => (given === '0' ? 0 : bandwidth().safeParse(given).data), 'a rate such as 100Mbit, or 0');
