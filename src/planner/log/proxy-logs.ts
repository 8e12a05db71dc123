import { FAULTS, type Format } from './entry.js';
import { rangeAmong } from './ranges.js';

/** Formats whose lines are like those of nginx, but have the size elsewhere. */
const LAYOUTS = [
  {
    // `option httplog` and `option httpslog`. A long line is cut off within its request.
    name: 'an HAProxy log',
    pattern:
      /(?:^|\s)(?<client>\S+):\d+ \[(?<time>[^\]]{8,40})\] \S+ (?<server>\S+) (?:[+-]?\d+\/){4}[+-]?\d+ (?<status>-?\d+) (?<bytes>\+?\d+) (?<before>[^"]*)"(?<request>[^"]*)(?<after>.*)/,
  },
  {
    name: 'an S3 access log',
    pattern:
      /^\S+ (?<host>\S+) \[(?<time>[^\]]{8,40})\] (?<client>\S+) \S+ \S+ [A-Z\d]+\.\S+ \S+ "(?<request>[^"]*)" (?<status>\d+) \S+ (?<bytes>\d+|-) /,
  },
  {
    name: 'an Envoy log',
    pattern:
      /^\[(?<time>[^\]]{8,40})\] "(?<request>[^"]*)" (?<status>\d+) [A-Z,-]+ (?:\S+ \S+ "[^"]*" )?\d+ (?<bytes>\d+) \d+ \S+ "(?<client>[^"]*)"(?<after>.*)/,
  },
];
const HAPROXY_TCP = /:\d+ \[[^\]]{8,40}\] \S+ \S+ (?:[+-]?\d+\/){2}[+-]?\d+ \+?\d+ \S\S \d+\//;
const HAPROXY_CACHE = '<CACHE>';

export function proxyLog(sample: readonly string[]): Format | undefined {
  const layout = LAYOUTS.find(({ pattern }) => sample.some((line) => pattern.test(line)));
  if (!layout) {
    return undefined;
  }
  const hasCache = sample.some((line) => line.includes(HAPROXY_CACHE));
  return {
    name: layout.name,
    hasSizes: true,
    preambleLines: 0,
    read(line, entry) {
      const fields = layout.pattern.exec(line)?.groups;
      if (!fields) {
        return isHaproxyTcp(line) ? 'a TCP connection' : FAULTS.shape;
      }
      const { request = '', bytes = '', before = '', after = '' } = fields;
      const [method = '', url = ''] = request.split(' ');
      entry.method = method;
      entry.key = withoutAuthority(url);
      entry.host = fields.host ?? '';
      entry.client = fields.client ?? '';
      entry.time = fields.time ?? '';
      // HAProxy has −1 where nothing was answered.
      entry.status = Math.max(0, Number(fields.status));
      entry.bytes = Number(bytes) || 0;
      entry.range = entry.status === 206 ? rangeAmong(before + after) : '';
      entry.cacheStatus = hasCache ? (fields.server?.endsWith(HAPROXY_CACHE) ? 'HIT' : 'MISS') : '';
      return bytes.startsWith('+') ? FAULTS.early : undefined;
    },
  };
}

export function isHaproxyTcp(line: string): boolean {
  return HAPROXY_TCP.test(line);
}

/** HAProxy logs the whole URL of a request in HTTP/2, and only the path of the same one in HTTP/1.1. */
export function withoutAuthority(url: string): string {
  return url.startsWith('http') ? url.replace(/^https?:\/\/[^/]*/, '') : url;
}
