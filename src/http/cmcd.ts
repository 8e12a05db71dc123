import type { FastifyRequest } from 'fastify';
import type { Viewer } from '../vod/admission/sessions.js';

const SESSION_ID = /(?:^|,)\s*sid="([^"]{1,64})"/;
const MAX_NAME_CHARACTERS = 256;

/** Who is asking: the session of CMCD (CTA-5004), from its header or the query, else the address and agent. */
export function viewerOf({ headers, url, ip }: Pick<FastifyRequest, 'headers' | 'url' | 'ip'>): Viewer {
  const query = url.includes('CMCD=') ? new URLSearchParams(url.split('?')[1]).get('CMCD') : undefined;
  const session = SESSION_ID.exec(`${headers['cmcd-session'] ?? ''},${query ?? ''}`)?.[1];
  // Behind a proxy all viewers have one address. The header only tells them apart, and grants nothing.
  const name = session ?? `${ip} ${headers['x-forwarded-for'] ?? ''} ${headers['user-agent']}`;
  return {
    name: name.slice(0, MAX_NAME_CHARACTERS),
    isSession: session !== undefined,
    address: networkOf(ip),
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
