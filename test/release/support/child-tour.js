import { until } from '../../support/cluster.js';
import { encodePath, get } from '../../support/weir.js';
import { crawl, titleUrl } from './crawl.js';
import { EPISODE, hashOf, PLAIN, startBuild } from './release.js';

const AHEAD = 2;

/** A node below a stand-in for the parent `head`, over a link so cheap that it makes nothing itself. */
export function startChild(parent, main) {
  const links = [{ from: 'branch', to: 'head', delay: '0ms', bandwidth: '100Gbit' }];
  return startBuild({ main, name: 'branch', parent: parent.url, links });
}

/** Has a child ask its parent for one of everything. Returns what viewers got. */
export async function tourChild(child, parent) {
  const seen = {};
  const view = async (name, url) => {
    const { status, detail, body } = await get(url);
    seen[name] = { status, detail, hash: status === 200 ? hashOf(body) : undefined };
  };
  const viewFile = async (path, ending) => {
    const base = titleUrl(child, path);
    const file = (await crawl(base)).objects.find((each) => each.endsWith(`/${ending}`)) ?? ending;
    await view(`${path} ${ending}`, base + file);
  };

  const { entries } = await child.api('library');
  seen.library = entries.map(({ kind, name, sizeBytes }) => ({ kind, name, sizeBytes }));
  await view('a missing title', child.master('missing.mp4'));
  await view('/raw', `${child.url}/raw/${encodePath(PLAIN)}`);
  await viewFile(PLAIN, 'all.vtt');
  for (const ending of ['s0/all.vtt', 'thumbnails/0.jpg', 'poster.jpg?t=2.5&w=101']) {
    await viewFile(EPISODE, ending);
  }

  // The parent holds back a segment that is being warmed, until it hears that a viewer waits for it.
  const { answer } = parent;
  const isAhead = ({ priority }) => priority === AHEAD;
  parent.answer = async (operation, request) => {
    await until(() => !isAhead(request) || parent.requests('hurry').some((hurry) => !isAhead(hurry)));
    return answer(operation, request);
  };
  const warming = child.api('warm', { path: EPISODE });
  await until(() => parent.requests('object').some(isAhead));
  await viewFile(EPISODE, '360p/0.m4s');
  await warming;
  await until(() => parent.requests('hello').some(({ demand }) => demand?.length > 0));
  return seen;
}
