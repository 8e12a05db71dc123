import { viewingsOf } from '../dist/sim/viewings.js';
import { H264 } from '../test/support/clips.js';
import { meshOf, startNode } from '../test/support/cluster.js';
import { openStream } from '../test/support/hls.js';
import { startNats } from '../test/support/nats.js';
import { startWebOrigin } from '../test/support/web-origin.js';
import { fetchAs, makeLibrary } from './library.js';
import { printTable, summary } from './measure.js';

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

const SHAPES = {
  lone: (origin) => Promise.all(NAMES.map((name) => startNode(name, { origin }))),
  async mesh(origin, nats) {
    const nodes = await Promise.all(NAMES.map((name) => startNode(name, { origin, nats: nats.url })));
    await meshOf(nodes);
    return nodes;
  },
  async tree(origin) {
    const root = await startNode('a', { origin });
    return [root, ...(await Promise.all(['b', 'c'].map((name) => startNode(name, { parent: root.url }))))];
  },
};

/** One stream of viewers, dealt in turn to three nodes: alone, in a mesh, and as a parent with two edges. */
export async function pooling({ runs }) {
  const codec = [...H264, '-crf', '23', '-maxrate', '1500k', '-bufsize', '3000k'];
  const library = await makeLibrary({
    titles: AUDIENCE.titles,
    size: '854x480',
    seconds: 2 * AUDIENCE.segments,
    codec,
  });
  const origin = await startWebOrigin(library);
  const results = Object.fromEntries(Object.keys(SHAPES).map((shape) => [shape, []]));
  try {
    for (let seed = 1; seed <= runs; seed++) {
      for (const shape of Object.keys(SHAPES)) {
        results[shape].push(await measure(shape, origin.url, seed));
        console.error(shape, results[shape].at(-1));
      }
    }
  } finally {
    origin.stop();
  }
  const rowOf = (shape, reading) => {
    const of = (name, figure) => results[name].map((readings) => readings[reading][figure]);
    const ofLone = (figure) =>
      summary(of(shape, figure).map((value, run) => value / of('lone', figure)[run]));
    return {
      Viewings: READINGS_AT[reading],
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

async function measure(shape, origin, seed) {
  const nats = await startNats();
  const nodes = await SHAPES[shape](origin, nats);
  try {
    const all = [...[...viewingsOf(AUDIENCE, seed)].entries()];
    const watchInTurn = async (viewings) => {
      for (const [number, { title, version, segments }] of viewings) {
        const { variants, audio } = await openStream(nodes[number % nodes.length].master(`${title}.mp4`));
        const { segments: pictures } = variants[Math.min(version, variants.length - 1)];
        for (let index = 0; index < Math.min(segments, pictures.length); index++) {
          await Promise.all(
            [pictures, audio[0].segments].map((each) => fetchAs(`viewer ${number}`, each[index].url)),
          );
        }
      }
    };
    const total = async (name) =>
      (await Promise.all(nodes.map((node) => node.metric(name)))).reduce((sum, each) => sum + each);
    const readings = [];
    for (const [reading, end] of READINGS_AT.entries()) {
      const viewings = all.slice(READINGS_AT[reading - 1] ?? 0, end).values();
      await Promise.all(Array.from({ length: AT_ONCE }, () => watchInTurn(viewings)));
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
