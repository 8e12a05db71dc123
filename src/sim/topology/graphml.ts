import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { z } from 'zod';
import { errorMessage } from '../../problem.js';
import { type Draft, delayOf, type Fail, notADelay, quote } from './draft.js';

const EARTH_RADIUS_KM = 6371;
/** Light in fibre. */
const KM_PER_MS = 200;
/** Between two nodes in one town. */
const MIN_DELAY_MS = 0.05;
const LISTS = ['key', 'graph', 'node', 'edge', 'data'];

/** An element with neither attributes nor children is parsed as a string. */
const element = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.preprocess((value) => (typeof value === 'string' ? {} : value), z.object(shape));
const data = z.array(element({ '@key': z.string(), '#text': z.string().default('') })).default([]);
const key = element({ '@id': z.string(), '@attr.name': z.string().optional() });
const graph = element({
  node: z.array(element({ '@id': z.string(), data })).default([]),
  edge: z.array(element({ '@source': z.string(), '@target': z.string(), data })).default([]),
});
const graphml = z.object({
  graphml: element({ key: z.array(key).default([]), graph: z.tuple([graph]) }),
});

interface Position {
  latitude: number;
  longitude: number;
}

/** Reads GraphML, as the Internet Topology Zoo, NetworkX and Gephi write it. */
export function parseGraphml(text: string, fail: Fail): Draft {
  const { key: keys, graph: graphs } = documentOf(text, fail);
  const [{ node: nodes, edge: edges }] = graphs;
  const names = new Map(keys.map((each) => [each['@id'], (each['@attr.name'] ?? each['@id']).toLowerCase()]));
  const field = (fields: z.infer<typeof data>, name: RegExp) =>
    fields.find((each) => each['#text'] !== '' && name.test(names.get(each['@key']) ?? each['@key']))?.[
      '#text'
    ];

  const numbers = new Map(nodes.map((node, index) => [node['@id'], index]));
  const repeated = nodes.find((node, index) => numbers.get(node['@id']) !== index);
  if (repeated) {
    fail(`two nodes have the id ${quote(repeated['@id'])}`);
  }
  const positions = nodes.map((node): Position | undefined => {
    const degrees = (name: RegExp, most: number) => {
      const given = field(node.data, name);
      const value = Number(given?.replace(',', '.'));
      return given === undefined || Math.abs(value) <= most
        ? value
        : fail(`node ${quote(node['@id'])} has ${quote(given)} where degrees up to ${most} should be`);
    };
    const [latitude, longitude] = [degrees(/^lat(itude)?$/i, 90), degrees(/^(lon|lng|long(itude)?)$/i, 360)];
    return Number.isNaN(latitude + longitude) ? undefined : { latitude, longitude };
  });
  const links = edges.map((edge, index) => {
    const where = `edge ${index + 1}`;
    const numberOf = (id: string) => numbers.get(id) ?? fail(`${where} names ${quote(id)}, which is no node`);
    const [from, to] = [numberOf(edge['@source']), numberOf(edge['@target'])];
    const given = field(edge.data, /^(delay|latency)(_?ms)?$/i);
    if (given !== undefined && Number.isNaN(delayOf(given))) {
      fail(notADelay(where, given));
    }
    const [start, end] = [positions[from], positions[to]];
    return { from, to, delayMs: given === undefined ? start && end && fibreMs(start, end) : delayOf(given) };
  });
  return { nodes: nodes.map((node) => field(node.data, /^(label|name)$/i) ?? node['@id']), links };
}

function documentOf(text: string, fail: Fail): z.infer<typeof graphml>['graphml'] {
  const verdict = XMLValidator.validate(text);
  if (verdict !== true) {
    fail(`its XML is broken at line ${verdict.err.line}: ${verdict.err.msg.slice(0, 120)}`);
  }
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    removeNSPrefix: true,
    parseTagValue: false,
    // Without this, references by number are left as they are.
    htmlEntities: true,
    isArray: (name, _path, _isLeaf, isAttribute) => !isAttribute && LISTS.includes(name),
  });
  let parsed: unknown;
  try {
    parsed = parser.parse(text);
  } catch (error) {
    fail(errorMessage(error));
  }
  const { data: document, error } = graphml.safeParse(parsed);
  if (document) {
    return document.graphml;
  }
  const [, ...path] = error.issues[0]?.path ?? [];
  const [kind, index, attribute] = path.slice(-3);
  if (typeof index === 'number' && String(attribute).startsWith('@')) {
    fail(`${String(kind)} ${index + 1} has no ${String(attribute).slice(1)}`);
  }
  return fail(path.length === 0 ? 'it is XML, but not GraphML' : 'it must hold one graph');
}

/** Along the great circle. */
function fibreMs(start: Position, end: Position): number {
  const radians = (degrees: number) => (degrees * Math.PI) / 180;
  const haversine = (degrees: number) => Math.sin(radians(degrees) / 2) ** 2;
  const narrowing = Math.cos(radians(start.latitude)) * Math.cos(radians(end.latitude));
  const chord =
    haversine(end.latitude - start.latitude) + narrowing * haversine(end.longitude - start.longitude);
  const km = 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(Math.min(1, chord)));
  return Math.max(MIN_DELAY_MS, km / KM_PER_MS);
}
