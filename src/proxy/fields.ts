import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';

/** Header lines in order, with names in lower case. */
export type Fields = [name: string, value: string][];

/** These are about one connection or one proxy, and are neither passed on nor stored (RFC 9111, 3.1). */
const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authentication-info',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];
/** Weir answers these itself, from the whole response. A referrer may hold a signature. */
const NOT_FORWARDED = /^(host|range|if-.*|expect|referer|accept-encoding|content-length)$/;
/** Some frameworks take these in place of the path or the method that was checked. */
const OVERRIDING = /^x-(original-ur[il]|rewrite-url|http-method(-override)?|method-override)$/;
/** These would act on Weir's own host, which the console shares, or tell of the bucket. */
const NOT_RELAYED =
  /^(alt-svc|clear-site-data|service-worker-allowed|strict-transport-security|access-control-.*|x-amz-.*)$/;

export function fieldOf(fields: Fields, name: string): string | undefined {
  const values = fields.filter(([each]) => each === name).map(([, value]) => value);
  return values.length > 0 ? values.join(', ') : undefined;
}

export function listOf(value: string | undefined): string[] {
  return (value ?? '')
    .split(',')
    .map((item) => item.trim().toLowerCase())
    .filter(Boolean);
}

export function without(fields: Fields, ...names: string[]): Fields {
  return fields.filter(([name]) => !names.includes(name));
}

export function responseFields(lines: Fields): Fields {
  const fields = lines.map(([name, value]): Fields[number] => [name.toLowerCase(), value]);
  const endToEnd = without(fields, ...HOP_BY_HOP, ...listOf(fieldOf(fields, 'connection')));
  return endToEnd.filter(([name]) => !NOT_RELAYED.test(name));
}

export function forwardedHeaders(headers: IncomingHttpHeaders): OutgoingHttpHeaders {
  const dropped = [...HOP_BY_HOP, ...listOf(headers.connection)];
  const kept = Object.entries(headers).filter(
    ([name]) =>
      !dropped.includes(name) && !NOT_FORWARDED.test(name) && !OVERRIDING.test(name.replaceAll('_', '-')),
  );
  return { ...Object.fromEntries(kept), via: [headers.via, '1.1 weir'].filter(Boolean).join(', ') };
}
