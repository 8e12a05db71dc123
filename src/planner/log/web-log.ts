import { FAULTS, type Format } from './entry.js';
import { withoutAuthority } from './proxy-logs.js';
import { rangeAmong } from './ranges.js';
import { wholeNumberOf } from './sizes.js';

/** `client - user [time] "GET url HTTP/1.1" status bytes`, which nearly every line is. */
const USUAL = /^([^ ]+) - [^ ]+ \[([^\]]+)\] "(GET) ([^ "]+) HTTP\/[\d.]+" (\d\d\d) (\d+)(?= |$)/;
/** The same with other fields before and among them, and any request. */
const ANY =
  /^(.{0,500}?)\[(\d[^\]]{7,40})\].{0,200}?"(?:([A-Z]+) )?([^"\\]*(?:\\.[^"\\]*)*)"\s+"?(\d\d\d)"?\s+"?(\d+|-)(?=[\s"]|$)/;
/** A virtual host, if there is one, then the client, its identity and its user. */
const SENDER = /(?:^|\s)(?:([a-z\d][\w.-]*[a-z]|[\d.]+(?=:))(?::\d+)?\s+)?([^\s-]\S*)\s+\S+\s+\S+\s*$/i;
const CACHE_STATUS = /[ \t"=_](HIT|MISS|EXPIRED|STALE|UPDATING|REVALIDATED|BYPASS|hit|miss)(?=[\s",]|$)/;
/** `option httplog clf` has an empty referrer and agent, then a port, milliseconds and a frontend. */
const HAPROXY = / "" "" \d+ \d+ "/;

/** The common and combined logs of nginx and Apache. */
export function webLog(sample: readonly string[]): Format | undefined {
  if (!sample.some((line) => ANY.test(line))) {
    return undefined;
  }
  const hasCacheStatus = sample.some((line) => CACHE_STATUS.test(line));
  const isHaproxy = sample.some((line) => HAPROXY.test(line));
  return {
    name: isHaproxy ? 'an HAProxy log' : 'an nginx or Apache log',
    hasSizes: true,
    preambleLines: 0,
    read(line, entry) {
      const usual = USUAL.exec(line);
      const match = usual ?? ANY.exec(line);
      if (!match) {
        return FAULTS.shape;
      }
      const [before, request] = [match[1] ?? '', match[4] ?? ''];
      const sender = usual ? undefined : SENDER.exec(before);
      entry.host = sender?.[1] ?? '';
      entry.client = sender?.[2] ?? before;
      entry.time = match[2] ?? '';
      entry.method = match[3] ?? 'none';
      const url = usual ? request : request.replace(/ HTTP\/[\d.]+$/, '');
      entry.key = isHaproxy ? withoutAuthority(url) : url;
      entry.status = wholeNumberOf(match[5] ?? '');
      entry.bytes = Math.max(0, wholeNumberOf(match[6] ?? ''));
      entry.range = entry.status === 206 ? rangeAmong(line.slice(match[0].length)) : '';
      entry.cacheStatus = hasCacheStatus ? (CACHE_STATUS.exec(line)?.[1] ?? '') : '';
      return undefined;
    },
  };
}
