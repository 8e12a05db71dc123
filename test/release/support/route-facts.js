import { get } from '../../support/weir.js';
import { fieldsOf } from './facts.js';

/** Each item of their values is a fact. */
const LIST_HEADERS = [
  'accept-ranges',
  'access-control-allow-headers',
  'access-control-allow-methods',
  'access-control-allow-origin',
  'access-control-expose-headers',
  'allow',
  'cache-control',
];
const PLAIN_HEADERS = ['content-type', 'www-authenticate', 'x-content-type-options'];
/** Only their presence is a fact. */
const VARYING_HEADERS = ['content-range', 'content-security-policy', 'etag', 'location'];

export function responseFacts({ status, headers, problem }) {
  const present = (names) => names.filter((name) => headers.has(name));
  const items = (name) => headers.get(name).split(/, */);
  // Which tier a hit comes from is the policies' choice.
  const cacheStatus = headers.get('cache-status')?.replace(/detail=(memory|disk)/g, 'detail=<tier>');
  const served = [...new Set(cacheStatus?.split(/[;,] /))].map((part) => `cache-status: ${part}`);
  return [
    `status ${status}`,
    ...present(PLAIN_HEADERS).map((name) => `${name}: ${headers.get(name)}`),
    ...present(LIST_HEADERS).flatMap((name) => items(name).map((item) => `${name}: ${item}`)),
    ...present(VARYING_HEADERS),
    ...(problem ? [problem.type, ...fieldsOf(problem)] : served),
  ];
}

/**
 * Makes the requests in turn. Each is `METHOD /route`, with any headers after it as ` | name: value`.
 * @param values What stands for each `<name>` in them.
 */
export async function routeFacts(node, requests, values = {}) {
  const facts = {};
  for (const request of requests) {
    const [line, ...fields] = request.replace(/<(\w+)>/g, (_, name) => values[name]).split(' | ');
    const [method, route] = line.split(' ');
    const headers = fields.map((field) => field.split(': '));
    const found = responseFacts(await get(node.url + route, { method, headers, redirect: 'manual' }));
    // A signature's lifetime counts down.
    facts[request] = route.startsWith('/s/') ? found.filter((fact) => !fact.includes('max-age')) : found;
  }
  return facts;
}
