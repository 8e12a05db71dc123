import { poll, read } from './api.js';
import { Chart } from './chart.js';
import { card, emptyState, html, svg, tile, update } from './dom.js';
import { bitRate, bytes, counted, duration, number, percent, timeOfDay } from './format.js';
import { CHARTS, pointsOf } from './live-charts.js';
import type { History, Sample, Status, Storage } from './messages.js';

const SPANS = { '10 minutes': 600_000, '1 hour': 3_600_000, '24 hours': 86_400_000 };
const SAMPLE_MS = 2000;

export function showLive(main: HTMLElement, signal: AbortSignal): void {
  const span = html(
    'select',
    { 'aria-label': 'Time shown' },
    ...Object.entries(SPANS).map(([name, value]) => html('option', { value }, name)),
  );
  const charts = CHARTS.map((spec) => ({ spec, chart: new Chart(spec) }));
  const [about, tiles, storage, errors] = [
    html('p', { class: 'quiet about' }),
    html('dl', { class: 'tiles' }),
    html('div'),
    html('div'),
  ];
  let samples: Sample[] = [];
  let uptimeSeconds = 0;
  const draw = () => {
    const fromMs = (samples.at(-1)?.atMs ?? 0) - Number(span.value);
    const shown = samples.filter(({ atMs }) => atMs >= fromMs);
    for (const { spec, chart } of charts) {
      chart.draw(pointsOf(shown, spec));
    }
  };
  span.addEventListener('change', draw);
  main.append(
    html('div', { class: 'heading' }, html('h1', {}, 'Live'), span),
    about,
    tiles,
    html('div', { class: 'charts' }, ...charts.map(({ chart }) => chart.element), card('Storage', storage)),
    card('Recent errors', errors),
  );
  draw();
  void poll(SAMPLE_MS, signal, async () => {
    const status = await read<Status>('status', {}, signal);
    // After a restart the totals begin again. A page that is left open takes the thinned history anew.
    const kept = status.uptimeSeconds < uptimeSeconds || samples.length > 3000 ? [] : samples;
    const [history, library] = await Promise.all([
      read<History>('history', { since: String(kept.at(-1)?.atMs ?? 0) }, signal),
      read<Storage>('storage', {}, signal),
    ]);
    samples = [...kept, ...history.samples];
    uptimeSeconds = status.uptimeSeconds;
    about.textContent = `${status.origin} · Weir ${status.version} · totals are for the ${duration(uptimeSeconds)} since this node started`;
    update(tiles, ...tilesOf(samples));
    update(storage, ...storageOf(status, library));
    update(errors, errorsOf(history));
    draw();
  });
}

function tilesOf(samples: readonly Sample[]): HTMLElement[] {
  const [now, before = now] = [samples.at(-1), samples.at(-4) ?? samples[0]];
  if (!now || !before) {
    return [];
  }
  const { saved, responses, jobs } = now;
  const all = Object.values(responses).reduce((sum, count) => sum + count, 0);
  const hits = (responses.memory ?? 0) + (responses.disk ?? 0);
  const ofAll = (spared: number, spent: number) =>
    spared > 0 ? `${percent(spared / (spared + spent))} of that with no cache` : 'none yet';
  const sending = (1000 * (now.sentBytes - before.sentBytes)) / Math.max(1, now.atMs - before.atMs);
  return [
    tile('Viewers', number(now.viewers), `${counted(jobs.running, 'job')} running, ${jobs.queued} waiting`),
    tile('Sending', bitRate(sending), `${bytes(now.sentBytes)} in all`),
    tile('Ready when asked', all > 0 ? percent(hits / all) : '–', `of ${counted(all, 'response')}`),
    tile('CPU saved', duration(saved.cpuSeconds), ofAll(saved.cpuSeconds, now.cpuSeconds)),
    tile('Origin bytes saved', bytes(saved.originBytes), ofAll(saved.originBytes, now.originBytes)),
    tile('Sent bytes saved', bytes(now.refineSavedBytes), 'by refining popular segments'),
  ];
}

function storageOf(
  { disk }: Status,
  { files, ladderBytes, titlesSampled, isComplete, detail }: Storage,
): HTMLElement[] {
  const most = Math.max(1, disk.usedBytes, ladderBytes ?? disk.capacityBytes);
  const bar = (label: string, value: number, text: string, colour: number) =>
    html(
      'div',
      { class: 'bar' },
      html('div', { class: 'axis' }, html('span', {}, label), html('b', {}, text)),
      svg(
        'svg',
        { 'aria-hidden': 'true', class: `colour-${colour}` },
        svg('rect', { width: `${(100 * value) / most}%`, height: '100%' }),
      ),
    );
  const used = bar(
    'This cache',
    disk.usedBytes,
    `${bytes(disk.usedBytes)} of ${bytes(disk.capacityBytes)}`,
    0,
  );
  if (!ladderBytes) {
    return [
      used,
      html(
        'p',
        { class: 'quiet' },
        detail ??
          'Once a title has been opened, this shows what encoding the whole library in advance would take.',
      ),
    ];
  }
  const basis = `An estimate for ${counted(files, 'file')}${isComplete ? '' : ' so far'}, from the ${number(titlesSampled)} opened. ${detail ?? ''}`;
  return [
    used,
    bar('Every rendition, encoded in advance', ladderBytes, `about ${bytes(ladderBytes)}`, 1),
    html(
      'p',
      { class: 'quiet' },
      `The cache takes ${percent(disk.usedBytes / ladderBytes)} of that. ${basis}`,
    ),
  ];
}

function errorsOf({ errors }: History): HTMLElement {
  const items = errors.map(({ at, level, message, cause, subject, count }) =>
    html(
      'li',
      {},
      html('time', { datetime: at, class: 'quiet' }, timeOfDay(at)),
      html('span', { class: `badge ${level}` }, count > 1 ? `${level} × ${number(count)}` : level),
      html(
        'span',
        {},
        cause ? `${message}: ${cause}` : message,
        subject && html('small', {}, readable(subject)),
      ),
    ),
  );
  return items.length > 0
    ? html('ul', { class: 'events' }, ...items)
    : emptyState(
        'No errors',
        'Files that do not play, and trouble with the origin, the disk or other nodes, show here.',
      );
}

function readable(url: string): string {
  try {
    return decodeURIComponent(url);
  } catch {
    return url;
  }
}
