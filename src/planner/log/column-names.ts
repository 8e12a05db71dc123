export const ROLES = [
  'id',
  'size',
  'time',
  'date',
  'method',
  'status',
  'range',
  'range-start',
  'range-end',
  'query',
  'host',
  'client',
  'site',
  'cache',
] as const;
export type Role = (typeof ROLES)[number];

const THING = '(obj|object|file|content|video|asset|item|segment|resource|media|page|cache)';
const REQUEST = '(cs|http|req|request|httprequest|clientrequest)';
const RESPONSE = '(sc|http|resp|rsp|res|response|httpresponse|edgeresponse|downstream|senthttp)';
const HEADER = '(headers?|http)?';
const OBJECT_SIZE = `${THING}(size|bytes|length)`;
const SENT_SIZES = [
  'body(bytes|size)(sent)?',
  '(size|bytes)',
  `(${RESPONSE}|sent|out|total|value|transfer|num)(body|content)?(size|bytes|length)|bytes(sent|out|served|transferred)`,
];
/** `bytes_read` is the response's in HAProxy, and the request's in Caddy, which has `size` too. */
const OTHER_SIZES = ['length|len', `${RESPONSE}contentlen|bytesread`];

/** Names in small letters and without punctuation, likeliest first. */
const NAMES: Record<Role, string[]> = {
  id: [
    `${REQUEST}?(url|uri|uristem)|url(original|full)`,
    `(url|uri|${REQUEST})?path`,
    `${THING}(id|key|name|url|uri|path|hash)`,
    `${THING.replace('|cache', '')}|key|lbn|oid`,
    '(http)?request(line)?',
    'id',
    'name',
  ],
  size: [OBJECT_SIZE, ...SENT_SIZES, ...OTHER_SIZES],
  time: [
    '(timestamp|datetime|ts|timelocal|timeiso8601|msec|epoch|unixtime|edgestarttimestamp|reqtimesec|startutc)(utc)?',
    '(time|clocktime)(utc)?',
    '(start|event|access|log)(time|timestamp)|(requested|created|logged)at|when|t',
    'timestart|(request|accept)(date|timestamp)|edgeendtimestamp|timegenerated',
  ],
  date: ['date(utc)?|day'],
  method: [`${REQUEST}?(method|verb)`],
  status: [`${RESPONSE}?status(code)?`, '(http|response)?code|response'],
  range: [`${RESPONSE}?${HEADER}contentrange`, `${REQUEST}?${HEADER}(bytes?)?range(header)?`],
  'range-start': ['(sc|byte)?range(start|from|begin)'],
  'range-end': ['(sc|byte)?range(end|to)'],
  query: [`${REQUEST}?(uri|url)?query(str|string)?|args`],
  host: [`(${REQUEST}|v)${HEADER}host|servername|(url)?domain|xhostheader`, 'host'],
  client: [
    `${REQUEST}?(client|cli)(ip|host)`,
    `${REQUEST}?(client|remote|c|source|src)(ip|addr|address|ipaddress|host)|ip(address)?|address`,
    '(client|user|viewer|session)(id)?',
    'host',
  ],
  site: ['(site|node|pop|edge|colo)(id|name)?|xedgelocation', 'location|region|server'],
  cache: [
    '(upstream|x|cf|cache)?cache(status|result|state|hit)|xedgeresulttype',
    `(response|fastly|fastlyinfo)state|${RESPONSE}${HEADER}(x|cf)?cache(status)?|(varnish)?(hitmiss|handling)`,
    'x?cache|hit|detail',
  ],
};

const compiled = (names: readonly string[]) => names.map((name) => new RegExp(`^(?:${name})$`));
const PATTERNS = new Map(ROLES.map((role) => [role, compiled(NAMES[role])]));
const RESPONSE_SIZES = compiled([...SENT_SIZES, OBJECT_SIZE, ...OTHER_SIZES]);

/** @param isOfResponses There the bytes sent come before the object's size, of which a range is only a part. */
export function patternsOf(role: Role, isOfResponses = false): RegExp[] {
  return role === 'size' && isOfResponses ? RESPONSE_SIZES : (PATTERNS.get(role) ?? []);
}
