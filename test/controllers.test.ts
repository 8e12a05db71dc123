import { execFile } from 'node:child_process';
import { linkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { steadyClip } from './support/clips.js';
import { allNear, heardOf, masterOf, startMesh, startNode } from './support/cluster.js';
import { openStream } from './support/hls.js';
import { get, getAs, MAIN, make, scratch } from './support/weir.js';

const library = scratch();

beforeAll(async () => {
  const clip = await steadyClip(library, 'a.mp4');
  for (const name of ['b.mp4', 'c.mp4', 'Ü #1.mp4']) {
    linkSync(clip, join(library, name));
  }
});

async function meshWith(settingsByName, common) {
  const mesh = await startMesh(settingsByName, { origin: library, heartbeat: '250ms', ...common });
  onTestFinished(mesh.stop);
  return mesh;
}

const command = async (node, ...args) =>
  (await promisify(execFile)(process.execPath, [MAIN, ...args, '--url', node.url, '--admin-token', 'token']))
    .stdout;
const redirect = (url) => get(url, { redirect: 'manual' });

test('the controllers lie at the centre of gravity, follow the demand, and outlast a restart of every node', async () => {
  const links = ['west middle', 'middle east'].map((pair) => ({
    from: pair.split(' ')[0],
    to: pair.split(' ')[1],
    delay: '80ms',
  }));
  const common = { links, controllers: '99.99%', 'background-bandwidth': '0' };
  const { nodes, start } = await meshWith({ west: {}, middle: {}, east: {} }, common);
  const [west, , east] = nodes;
  const steering = async (node) => {
    const { master, controllers } = await node.api('cluster');
    return [master, controllers.length];
  };
  await expect.poll(() => steering(west)).toEqual(['middle', 2]);
  // Far stores are passed over for a title that none holds.
  for (const node of [west, east]) {
    expect((await redirect(`${node.url}/go/raw/b.mp4?x=1`)).headers.get('location')).toBe(
      `${node.url}/raw/b.mp4?x=1`,
    );
  }

  const [url] = await east.urls('a.mp4', 'source');
  for (let request = 0; request < 200; request++) {
    await get(url, { headers: { range: 'bytes=0-0' } });
  }
  await expect.poll(() => steering(west)).toEqual(['east', 2]);
  expect(await nodes[1].metric('weir_controller_choices_total', { reason: 'load' })).toBeGreaterThan(0);
  expect(await east.metric('weir_role', { role: 'master' })).toBe(1);
  expect(await command(west, 'status')).toMatch(
    /Master +east .*\n.*east at .* \(store, master\): \d+ viewers?/,
  );

  await Promise.all(nodes.map((node) => node.stop('SIGKILL')));
  const again = await (await start('west', { role: 'store' })).api('cluster');
  expect(again).toMatchObject({ master: null, controllers: ['east', 'middle'] });
  expect(again.nodes.map(({ name, up }) => [name, up])).toEqual([
    ['east', false],
    ['middle', false],
    ['west', true],
  ]);
});

test('a controller that is no store checks signatures and redirects, and playlists name the other stores', async () => {
  const key = { 'signing-key': 'a-key-that-is-long-enough' };
  const { nodes } = await meshWith(
    { brain: { role: 'controller' }, one: { role: 'store' }, two: { role: 'store' } },
    key,
  );
  const [brain, one, two] = nodes;
  expect(await masterOf(nodes)).toBe(brain);
  await allNear(brain, nodes);
  expect((await one.api('cluster')).nodes.map(({ role }) => role)).toEqual(['controller', 'store', 'store']);
  const { url: signed } = await brain.api('sign', { path: 'Ü #1.mp4' });
  const [, prefix, route] = /^(s\/[^/]+)\/(.*)$/.exec(signed);
  const answers = await Promise.all(
    [`${one.url}/go/${signed}`, `${two.url}/${prefix}/go/${route}`, `${brain.url}/${signed}`].map(redirect),
  );
  const locations = new Set(answers.map(({ headers }) => headers.get('location')));
  expect([answers.map(({ status }) => status), locations.size]).toEqual([[302, 302, 302], 1]);
  expect(answers[0].headers.get('access-control-allow-origin')).toBe('*');
  expect([`${one.url}/${signed}`, `${two.url}/${signed}`]).toContain([...locations][0]);
  for (const [path, status] of [
    [route, 403],
    [`${prefix}/v/a.mp4/master.m3u8`, 403],
    ['api/status', 404],
    ['/example.com', 404],
  ]) {
    expect((await redirect(`${one.url}/go/${path}`)).status).toBe(status);
  }

  const { master, variants } = await openStream(`${one.url}/${signed}`);
  const mirrored = master.match(/^http.*/gm);
  expect(mirrored).toEqual(variants.map(({ url }) => two.at(url)));
  expect((await get(mirrored[0])).status).toBe(200);
  const manifest = (await get(`${one.url}/${signed.replace('master.m3u8', 'manifest.mpd')}`)).body.toString();
  expect(manifest).toContain(`>${two.url}/${signed.replace('master.m3u8', '')}</BaseURL>`);
  expect(await brain.metric('weir_jobs_total')).toBe(0);
});

test('a backup replicates a hot title, trims needless copies, and moves what a drained store alone has', async () => {
  // Only a near copy makes another needless, and pings on a busy machine can make a node seem far.
  const links = ['a b', 'a small', 'b small']
    .map((pair) => pair.split(' '))
    .map(([from, to]) => ({ from, to, delay: '1ms' }));
  const { nodes, start } = await meshWith({ a: {}, b: {} }, { links, 'background-bandwidth': '500kB/s' });
  const [a, b] = nodes;
  const makeAll = async (node, path, id) => {
    for (const url of await node.urls(path, id)) {
      await make(url);
    }
  };
  const holders = async (path) =>
    (await Promise.all(nodes.map((node) => node.kept(path, 'source')))).map(({ length }) => length);

  await makeAll(a, 'a.mp4', 'source');
  // It fills its disk alone, since in the mesh it might leave a segment to the other holder.
  const alone = await startNode('small', { origin: library });
  onTestFinished(() => alone.stop());
  await makeAll(alone, 'a.mp4', 'source');
  // The clip's size varies from one encode to the next.
  const usedBytes = await alone.metric('weir_cache_bytes', { tier: 'disk' });
  const tight = { 'cache-size': String(Math.round(usedBytes / 0.9)), 'memory-size': '0' };
  await alone.stop();
  const small = await start('small', { ...tight, cacheDir: alone.cacheDir });
  nodes.push(small);
  await expect.poll(() => small.metric('weir_background_objects_total', { chore: 'trim' })).toBe(6);
  expect(await holders('a.mp4')).toEqual([6, 0, 0]);
  await small.stop();
  nodes.pop();

  const hot = await a.urls('b.mp4', 'source');
  for (let viewer = 0; viewer < 14; viewer++) {
    for (const url of hot) {
      await getAs(`viewer ${viewer}`, url);
    }
  }
  await expect.poll(() => holders('b.mp4')).toEqual([6, 6]);

  const beganMs = performance.now();
  expect(await command(a, 'drain')).toMatch(/^Drained until it restarts. Other stores took \d+ objects/);
  // However idle the machine, the budget holds back all but the last of six segments of 200 kB.
  expect(performance.now() - beganMs).toBeGreaterThan(1800);
  expect(await b.metric('weir_background_objects_total', { chore: 'move' })).toBeGreaterThanOrEqual(6);
  expect(await holders('a.mp4')).toEqual([6, 6]);
  expect([await b.jobs(), (await get(`${a.url}/healthz`)).status]).toEqual([0, 503]);
  expect(await masterOf(nodes)).toBe(b);
  expect((await redirect(`${a.url}/go/watch/b.mp4`)).headers.get('location')).toBe(`${b.url}/watch/b.mp4`);
  expect((await get(hot[0])).status).toBe(200);
});

test('a controller with no link never takes over, sends nobody to the dead, and a drain that strands titles says so', async () => {
  const { nodes } = await meshWith(
    { near: {}, far: {}, zenith: { role: 'controller' } },
    { links: [{ from: 'near', to: 'far', delay: '150ms' }], 'background-bandwidth': '0' },
  );
  const [near, far, zenith] = nodes;
  await expect.poll(async () => (await zenith.api('cluster')).controllers.indexOf('zenith')).toBe(2);
  expect(await command(zenith, 'drain')).toContain('Drained');

  await make((await far.urls('a.mp4', 'source'))[0]);
  await heardOf(near, 'a.mp4', far, 'source', 0);
  await expect(command(far, 'drain')).rejects.toMatchObject({
    code: 1,
    stdout: expect.stringContaining('1 of its titles'),
  });
  await near.stop('SIGKILL');
  expect((await redirect(`${zenith.url}/go/v/a.mp4/master.m3u8`)).status).toBe(503);
});
