import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from '../../media/encoding-profile.js';
import { planSegment } from '../../media/job.js';
import { present } from '../../media/presentation.js';
import { parseProbe } from '../../media/stored-title.js';
import { toSeconds } from '../../media/ticks.js';
import { CostModel } from '../../policy/model/cost-model.js';
import { Ladders } from '../../policy/model/ladders.js';
import { TitleGraph } from '../assets/title-graph.js';
import { RealTimeRungs } from './real-time-rungs.js';
import { SpeedModel } from './speed-model.js';

const RELEASED = JSON.parse(
  readFileSync(new URL('../../media/stored-title.fixture.json', import.meta.url), 'utf8'),
);
const EMPTY_STORE = { tierOf() {}, factsOf() {} };
const FULL_HD = { coded: { width: 1920, height: 1080 }, frameTicks: 3000, codec: 'h264' };

/** A title with encoded rungs of 720p and 240p, on a node of one core. */
function open(video = {}, bitsPerSecond = 4e6) {
  const probe = parseProbe(Buffer.from(JSON.stringify(RELEASED['grid.avi'])), DEFAULT_PROFILE);
  const { source, encodedRungs } = probe;
  Object.assign(source.video, FULL_HD, video);
  source.container.sizeBytes = (bitsPerSecond * toSeconds(source.range.endTicks)) / 8;
  probe.encodedRungs = [720, 240].map((height) => ({
    ...encodedRungs[0],
    id: `${height}p`,
    width: (height * 16) / 9,
    height,
  }));
  const title = present(probe, DEFAULT_PROFILE);
  const graph = new TitleGraph('title', title, new CostModel(), new Ladders());
  const found = { asset: { key: 'title' }, title, graph };
  const model = new SpeedModel({ own: 1, peers: () => [] });
  const realTime = new RealTimeRungs(EMPTY_STORE, model, () => false);
  const [top, lowest] = title.rungs;
  const job = planSegment('title', title, top, 0);
  return {
    cost: () => model.cpuPerSecond(found, top),
    rushed: () => [top, lowest].map((rung) => model.isRushed(found, rung)),
    /** What is offered after jobs of the top rung that ran at these speeds. */
    after(...speeds) {
      for (const speed of speeds) {
        model.learn(found, job, toSeconds(job.range.endTicks - job.range.startTicks) / speed);
      }
      return realTime.of(found).rungs.map(({ id }) => id);
    },
  };
}

test('the prior knows that newer codecs, more bits, tone mapping and a high bit rate cost more', () => {
  const plain = open().cost();
  const heavier = [
    ...['hevc', 'av1', 'vp9'].map((codec) => open({ codec })),
    open({ bitDepth: 10 }),
    open({}, 20e6),
  ];
  expect(plain).toBeCloseTo(0.37, 2);
  expect(heavier.map((title) => title.cost() > 1.05 * plain)).toEqual([true, true, true, true, true]);
  expect(open({ bitDepth: 10, hdr: true }).cost()).toBeGreaterThan(1.3 * open({ bitDepth: 10 }).cost());
});

test('a rung goes when its jobs are much too slow, and comes back only when they are fast enough', () => {
  const { after } = open();
  const steady = (speed) => after(...Array(7).fill(speed));
  expect(after(0.1, 0.1)).toEqual(['720p', '240p']);
  expect([0.75, 0.6, 0.95, 1.05, 0.75].map((speed) => steady(speed).length)).toEqual([2, 1, 1, 2, 2]);
  expect(after(0.1, 0.1, 0.1)).toEqual(['720p', '240p']);
});

test('small rungs are rushed only while even the lowest is too slow', () => {
  const { after, rushed } = open({ codec: 'hevc', hdr: true }, 15e6);
  expect(rushed()).toEqual([false, true]);
  expect(after()).toEqual(['240p']);
  expect(after(2, 2, 2)).toEqual(['720p', '240p']);
  expect(rushed()).toEqual([false, false]);
});
