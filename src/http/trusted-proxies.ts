import type { IncomingMessage } from 'node:http';
import { BlockList, isIP, isIPv6, SocketAddress } from 'node:net';
import { LRUCache } from 'lru-cache';
import { hopsOfForwarded, hopsOfForwardedFor } from './forwarded.js';

const MAX_REMEMBERED_HOPS = 20_000;
/** An IPv6 address in brackets or an IPv4 address, with a port that may be obfuscated. */
const WITH_PORT = /^(?:\[(.+)\]|([\d.]+))(?::(?:\d{1,5}|_[\w.-]+))?$/;

export interface Subnet {
  address: string;
  prefixBits: number;
}

interface Hop {
  address: string;
  isTrusted: boolean;
}

const forwardedAddresses = new WeakMap<IncomingMessage, string>();

/** Finds the client behind the proxies of `--trust-proxy`. */
export class TrustedProxies {
  readonly #subnets = new BlockList();
  readonly #isEmpty: boolean;
  /** Parsing and checking an address are native calls, which the fast path should not make for each hit. */
  readonly #hops = new LRUCache<string, Hop>({ max: MAX_REMEMBERED_HOPS });

  constructor(subnets: readonly Subnet[]) {
    this.#isEmpty = subnets.length === 0;
    for (const { address, prefixBits } of subnets) {
      this.#subnets.addSubnet(address, prefixBits, familyOf(address));
    }
  }

  /** To be called before anything asks for the request's address. */
  identify(request: IncomingMessage): void {
    if (this.#isEmpty || !this.#hopOf(request.socket.remoteAddress ?? '')?.isTrusted) {
      return;
    }
    const { forwarded, 'x-forwarded-for': forwardedFor } = request.headers;
    const claims = [
      ...(forwarded ? [this.#clientAmong(hopsOfForwarded(forwarded))] : []),
      ...(forwardedFor ? [this.#clientAmong(hopsOfForwardedFor(String(forwardedFor)))] : []),
    ];
    const [address] = claims;
    // A proxy that writes one header passes the other on from the client, and nothing says which is which.
    if (address !== undefined && claims.every((claim) => claim === address)) {
      forwardedAddresses.set(request, address);
    }
  }

  /** Each hop is the word of the one before it, so the last to be believed is the first that is not trusted. */
  #clientAmong(hops: Iterable<string>): string | undefined {
    let client: string | undefined;
    for (const text of hops) {
      const hop = this.#hopOf(text);
      client = hop?.address ?? client;
      if (!hop?.isTrusted) {
        break;
      }
    }
    return client;
  }

  #hopOf(text: string): Hop | undefined {
    const [, inBrackets, dotted] = WITH_PORT.exec(text) ?? [];
    const [written = ''] = (inBrackets ?? dotted ?? text).split('%', 1);
    const known = this.#hops.get(written);
    if (known || !isIP(written)) {
      return known;
    }
    const canonical = new SocketAddress({ address: written, family: familyOf(written) }).address;
    const address = canonical.replace(/^::ffff:(?=\d+\.)/, '');
    const hop = { address, isTrusted: this.#subnets.check(address, familyOf(address)) };
    // The text may be a slice that keeps its whole header in memory, so only a copy of it is kept.
    this.#hops.set(Buffer.from(written).toString(), hop);
    return hop;
  }
}

/** The client's address, if a trusted proxy has given it. */
export function forwardedAddressOf(request: IncomingMessage): string | undefined {
  return forwardedAddresses.get(request);
}

export function clientAddressOf(request: IncomingMessage): string | undefined {
  return forwardedAddressOf(request) ?? request.socket.remoteAddress;
}

/** A CIDR block, or one address. */
export function parseSubnet(text: string): Subnet | undefined {
  const [, address = '', prefix] = /^([\da-f:.]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const addressBits = isIPv6(address) ? 128 : 32;
  const prefixBits = Number(prefix ?? addressBits);
  return isIP(address) && prefixBits <= addressBits ? { address, prefixBits } : undefined;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}
