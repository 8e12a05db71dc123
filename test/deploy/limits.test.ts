import { expect, onTestFinished, test } from 'vitest';
import { makeCgroup } from '../support/deploy/cgroup.js';
import { FRAMES, makeLibrary, play } from '../support/deploy/play.js';
import { startWeir } from '../support/weir.js';

test.each([
  { cores: 0.5, memoryBytes: 2 ** 29, workers: 1, memoryMB: 67 },
  { cores: 1.5, memoryBytes: 2 ** 31, workers: 2, memoryMB: 268 },
  { cores: 2, memoryBytes: 2 ** 30, workers: 1, memoryMB: 134 },
])(
  'in a cgroup of $cores cores and $memoryBytes bytes, Weir plays with $workers workers',
  async ({ cores, memoryBytes, workers, memoryMB }) => {
    const cgroup = makeCgroup({ cores, memoryBytes });
    onTestFinished(cgroup.remove);
    const weir = await startWeir(await makeLibrary(), {
      through: cgroup.through,
      env: { WEIR_WORKERS: undefined },
    });
    onTestFinished(() => weir.stop());
    expect(await play(weir.master('film.mp4'))).toEqual(FRAMES);
    expect(JSON.parse(/^.*"Started".*$/m.exec(weir.output.stderr)[0])).toMatchObject({
      cores: Math.min(cores, workers),
      workers,
      memoryBytes: memoryMB * 1e6,
    });
    expect(await weir.metric('weir_worker_deaths_total')).toBe(0);
  },
);
