import type { Section } from '../wording.js';
import type { Bill } from './bill.js';
import type { Way } from './biller.js';
import { ENCODED_VIDEO } from './log-service.js';

/** Within this share of each other, two bills are nearer than the assumed costs can tell apart. */
const TIE = 0.01;

type FormatBytes = (bytes: number) => string;

export function billSections(
  { bill, whyNoBill }: { bill?: Bill; whyNoBill?: string },
  formatBytes: FormatBytes,
): Section[] {
  if (!bill) {
    return whyNoBill ? [{ heading: 'No bill', sentences: [whyNoBill] }] : [];
  }
  const ways: [string, Way][] = [
    ['Weir', bill.weir],
    ['for each viewer', bill.perViewer],
    ['in advance', bill.inAdvance],
  ];
  // Enough decimals for three digits of the least total.
  const least = Math.min(...ways.map(([, { charges }]) => charges.total));
  const decimals = least > 0 ? Math.min(8, Math.max(2, 2 - Math.floor(Math.log10(least)))) : 2;
  const money = (amount: number) =>
    amount.toLocaleString('en', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  const rows = ways.map(([name, { usage, charges }]) => [
    name,
    figure(usage.cpuSeconds / 3600),
    formatBytes(Math.round(usage.storedBytes + usage.diskBytes)),
    formatBytes(Math.round(usage.sentBytes)),
    ...[charges.cpu, charges.storage, charges.sent, charges.total].map(money),
  ]);
  const header = [
    'encoding',
    'CPU hours',
    'stored',
    'sent',
    'for CPU',
    'for storage',
    'for sending',
    'total',
  ];
  return [
    { caption: 'The bill for 30 days of this traffic', rows: [header, ...rows] },
    { heading: 'Bill', sentences: [...verdict(bill, formatBytes), ...terms(bill)] },
  ];
}

function verdict({ weir, perViewer, inAdvance }: Bill, formatBytes: FormatBytes): string[] {
  const against = ({ charges: { total } }: Way) => {
    const difference = weir.charges.total - total;
    if (Math.abs(difference) <= TIE * total) {
      return 'about the same as';
    }
    const share = total > 0 ? `${Math.abs((100 * difference) / total).toFixed(1)}% ` : '';
    return `${share}${difference < 0 ? 'less' : 'more'} than`;
  };
  const cache =
    weir.cacheSize > 0 ? `${formatBytes(weir.cacheSize)} of cache under ${weir.policy}` : 'no cache on disk';
  return [
    `Weir costs ${against(perViewer)} encoding for each viewer, and ${against(inAdvance)} encoding everything in advance.`,
    `That is with ${cache}${weir.refine ? '' : ' and encoding.refine off'}, the cheapest that was tried.`,
    `Of its CPU hours, ${figure(weir.unwatchedCpuSeconds / 3600)} go to prefetch that nobody takes and ${figure(weir.refineCpuSeconds / 3600)} to refining, which saves sending ${formatBytes(Math.round(weir.savedBytes))}.`,
  ];
}

function terms({ prices, libraryHours, hoursInLog, writeOffMonths, logSeconds }: Bill): string[] {
  const smaller = Math.round(100 * (1 - ENCODED_VIDEO.inAdvance.sizeRatio));
  const span =
    logSeconds < 2 * 86_400 ? `${figure(logSeconds / 3600)} h` : `${figure(logSeconds / 86_400)} days`;
  return [
    `Prices: ${prices.cpu} for an hour of a core (--price-cpu), ${prices.sent} for a GB sent (--price-sent), and for a GB a month ${prices.storage} in the library (--price-storage) and ${prices.disk} in the cache (--price-disk).`,
    libraryHours > hoursInLog
      ? `The library has ${figure(libraryHours)} h of titles, of which the log shows ${figure(hoursInLog)}.`
      : `The library is taken as the ${figure(hoursInLog)} h of titles that the log shows. Give its real length with --library-hours, since unwatched titles are stored and encoded in advance too.`,
    `Encoding in advance is at x264 medium, ${smaller}% smaller at the same SSIM, and is written off over ${writeOffMonths} month${writeOffMonths === 1 ? '' : 's'} (--write-off-months).`,
    `Weir pays for filling its cache within the log's ${span}, so a short log overstates its CPU and understates what refining saves.`,
  ];
}

function figure(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}
