import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import type { Settings } from '../config/schema.js';

type Listener = Pick<Settings, 'host' | 'tls-cert'>;

/** The URL at which this machine reaches a server that listens on a port. */
export function localUrl(listener: Listener, port: number): string {
  return urlOf(listener, port, '127.0.0.1');
}

/** The URL at which other machines are expected to reach it. */
export function advertisedUrl(listener: Listener, port: number): string {
  return urlOf(listener, port, hostname());
}

function urlOf({ host, 'tls-cert': certificate }: Listener, port: number, forAnyHost: string): string {
  const reachable = host === '0.0.0.0' || host === '::' ? forAnyHost : host;
  return `${certificate ? 'https' : 'http'}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}
