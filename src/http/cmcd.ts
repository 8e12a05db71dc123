import type { IncomingMessage } from 'node:http';
import type { Viewer } from '../vod/admission/sessions.js';
import { forwardedAddressOf } from './trusted-proxies.js';

const SESSION_ID = /(?:^|,)\s*sid="([^"]{1,64})"/;
const MAX_NAME_CHARACTERS = 256;

/**
 * Who is asking: the session of CMCD (CTA-5004), from its header or the query, else the address and agent.
 * @param cohort That of the request's token.
 */
export function viewerOf(request: IncomingMessage, cohort: string | undefined): Viewer {
  const { headers, url = '', socket } = request;
  const forwarded = forwardedAddressOf(request);
  const ip = forwarded ?? socket.remoteAddress ?? '';
  const query = url.includes('CMCD=') ? new URLSearchParams(url.split('?')[1]).get('CMCD') : undefined;
  const session = SESSION_ID.exec(`${headers['cmcd-session'] ?? ''},${query ?? ''}`)?.[1];
  // Behind a proxy that is not trusted, all have one address. The header only tells them apart, and grants nothing.
  const hops = forwarded ? '' : (headers['x-forwarded-for'] ?? '');
  const name = session ?? `${ip} ${hops} ${headers['user-agent']}`;
  return {
    name: name.slice(0, MAX_NAME_CHARACTERS),
    isSession: session !== undefined,
    address: networkOf(ip),
    cohort,
  };
}

/** What counts as one address. A subscriber has a whole /64 of IPv6. */
export function networkOf(ip = ''): string {
  if (!ip.includes(':') || ip.includes('.')) {
    return ip.replace(/^::ffff:/, '');
  }
  const [head = [], tail = []] = ip.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array.from({ length: 8 - head.length - tail.length }, () => '0');
  return [...head, ...zeros, ...tail].slice(0, 4).join(':');
}
