import { generateSessions, type Session } from '#src/sim/sessions.js';
import { H264 } from '#support/clips.js';
import type { ClusterNode } from '#support/cluster.js';
import { meshOf, startNode } from '#support/cluster.js';
import { openStream } from '#support/hls.js';
import { startNats } from '#support/nats.js';
import { startWebOrigin } from '#support/web-origin.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, sum, summary } from './measure.js';
import type { Options } from './options.js';
import { at, present } from './present.js';

const AUDIENCE = {
  viewings: 150,
  rate: 1,
  titles: 4,
  segments: 35,
  zipf: 0.8,
  quit: 0.03,
  mix: [0.3, 0.4, 0.3],
  lifetime: 0,
};
/** The more viewers there are, the more of what one node makes the others need too. */
const READINGS_AT = [60, AUDIENCE.viewings];
const AT_ONCE = 3;
const NAMES = ['a', 'b', 'c'];

type StartNodes = (origin: string, natsUrl: string) => Promise<ClusterNode[]>;

interface Reading {
  cpu: number;
  megabytes: number;
}

const SHAPES: Record<string, StartNodes> = {
  lone: (origin) => Promise.all(NAMES.map((name) => startNode(name, { origin }))),
  async mesh(origin, natsUrl) {
    const nodes = await Promise.all(NAMES.map((name) => startNode(name, { origin, nats: natsUrl })));
    await meshOf(nodes);
    return nodes;
  },
  async tree(origin) {
    const root = await startNode('a', { origin });
    return [root, ...(await Promise.all(['b', 'c'].map((name) => startNode(name, { parent: root.url }))))];
  },
};

/** One stream of viewers, dealt in turn to three nodes: alone, in a mesh, and as a parent with two edges. */
export async function pooling({ runs }: Options): Promise<void> {
  const codec = [...H264, '-crf', '23', '-maxrate', '1500k', '-bufsize', '3000k'];
  const library = await makeLibrary({
    titles: AUDIENCE.titles,
    size: '854x480',
    seconds: 2 * AUDIENCE.segments,
    codec,
  });
  const origin = await startWebOrigin(library);
  const results = new Map<string, Reading[][]>();
  try {
    for (let seed = 1; seed <= runs; seed++) {
      for (const [shape, startNodes] of Object.entries(SHAPES)) {
        const readings = await measure(startNodes, origin.url, seed);
        results.set(shape, [...(results.get(shape) ?? []), readings]);
        console.error(shape, readings);
      }
    }
  } finally {
    origin.stop();
  }
  const rowOf = (shape: string, reading: number) => {
    const of = (name: string, figure: keyof Reading) =>
      present(results.get(name), name).map((readings) => at(readings, reading)[figure]);
    const ofLone = (figure: keyof Reading) =>
      summary(of(shape, figure).map((value, run) => value / at(of('lone', figure), run)));
    return {
      Sessions: at(READINGS_AT, reading),
      Shape: shape,
      'Encoding CPU, s': summary(of(shape, 'cpu'), 0),
      'CPU, of lone': ofLone('cpu'),
      'Origin, MB': summary(of(shape, 'megabytes'), 0),
      'Bytes, of lone': ofLone('megabytes'),
    };
  };
  printTable(
    'Three nodes under one stream of viewers',
    READINGS_AT.flatMap((_, reading) => Object.keys(SHAPES).map((shape) => rowOf(shape, reading))),
  );
}

async function measure(startNodes: StartNodes, origin: string, seed: number): Promise<Reading[]> {
  const nats = await startNats();
  const nodes = await startNodes(origin, nats.url);
  try {
    const all = [...[...generateSessions(AUDIENCE, seed)].entries()];
    const watchInTurn = async (sessions: Iterable<[number, Session]>) => {
      for (const [number, { title, version, segments }] of sessions) {
        const { variants, audio } = await openStream(at(nodes, number % nodes.length).master(`${title}.mp4`));
        const { segments: video } = at(variants, Math.min(version, variants.length - 1));
        for (let index = 0; index < Math.min(segments, video.length); index++) {
          await Promise.all(
            [video, at(audio, 0).segments].map((each) => fetchAs(`viewer ${number}`, at(each, index).url)),
          );
        }
      }
    };
    const total = async (name: string) => sum(await Promise.all(nodes.map((node) => node.metric(name))));
    const readings = [];
    for (const [reading, end] of READINGS_AT.entries()) {
      const sessions = all.slice(READINGS_AT[reading - 1] ?? 0, end).values();
      await Promise.all(Array.from({ length: AT_ONCE }, () => watchInTurn(sessions)));
      readings.push({
        cpu: await total('weir_transcode_cpu_seconds_total'),
        megabytes: (await total('weir_origin_bytes_total')) / 1e6,
      });
    }
    return readings;
  } finally {
    await Promise.all([...nodes.map((node) => node.stop()), nats.stop()]);
  }
}
