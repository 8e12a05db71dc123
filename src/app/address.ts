import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';

/** The URL at which this machine reaches a server that listens on a host and port. */
export function localUrl(host: string, port: number): string {
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  return `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}

/** The URL at which other machines are expected to reach it. */
export function advertisedUrl(host: string, port: number): string {
  return localUrl(host === '0.0.0.0' || host === '::' ? hostname() : host, port);
}
