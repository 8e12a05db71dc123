import type { Figure } from './figure.js';
import type { Table } from './tables.js';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
body { max-width: 1120px; margin: 2rem auto; padding: 0 1rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 460px), 1fr)); gap: 2rem; }
p, li { overflow-wrap: anywhere; }
figure { margin: 0; }
figcaption, caption { font-weight: 600; text-align: left; padding-bottom: .4rem; }
.legend { display: flex; flex-wrap: wrap; gap: 0 .9rem; font-size: 13px; }
.legend i { display: inline-block; width: .8em; height: .8em; margin-right: .3em; border-radius: 2px; }
.table { overflow-x: auto; margin: 1.5rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #8884; white-space: nowrap; }
th:first-child, td:first-child, .words :is(th, td) { text-align: left; }
.words td:last-child { white-space: normal; }`;

/** One page that loads nothing and runs nothing. @param body Pieces of HTML. */
export function pageOf(title: string, body: readonly string[]): string {
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>${escapeHtml(title)}</title><style>${STYLE}</style>`,
    ...body,
    '</html>\n',
  ].join('\n');
}

export function figuresHtml(figures: readonly Figure[]): string {
  return `<div class="figures">${figures.map(figureOf).join('\n')}</div>`;
}

function figureOf({ caption, svg, legend }: Figure): string {
  const keys = legend.map(
    ([line, colour]) => `<span><i style="background:${colour}"></i>${escapeHtml(line)}</span>`,
  );
  return `<figure><figcaption>${escapeHtml(caption)}</figcaption><div class="legend">${keys.join('')}</div>${svg}</figure>`;
}

export function tableOf({ caption, rows }: Table, kind = 'numbers'): string {
  const lines = rows.map((cells, index) => {
    const tag = index === 0 ? 'th' : 'td';
    return `<tr>${cells.map((cell) => `<${tag}>${escapeHtml(cell)}</${tag}>`).join('')}</tr>`;
  });
  return `<div class="table ${kind}"><table><caption>${escapeHtml(caption)}</caption>${lines.join('\n')}</table></div>`;
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
