import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/weir.js';

const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(ROOT, folder, name));
const MANUAL = filesIn('docs', /\.md$/);
const PAGES = [...['README.md', 'CONTRIBUTING.md', 'SECURITY.md'].map((name) => join(ROOT, name)), ...MANUAL];

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```[\s\S]*?^ *```/gm, '');

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  const seen = [];
  return [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, heading]) => {
    const text = heading.replace(/\]\([^)]*\)/g, '').toLowerCase();
    const anchor = text.replace(/[^\p{L}\p{N}_ -]/gu, '').replaceAll(' ', '-');
    const before = seen.filter((each) => each === anchor).length;
    seen.push(anchor);
    return before > 0 ? `${anchor}-${before}` : anchor;
  });
}

function linksOf(page) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

test('every link in the manual leads to a file and a heading', () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)))
      .map(({ file, anchor = '' }) => `${relative(ROOT, page)}: ${relative(ROOT, file)}#${anchor}`),
  );
  expect(broken).toEqual([]);
});

test('the contents list every page', () => {
  const contents = join(ROOT, 'docs/README.md');
  const listed = [contents, ...linksOf(contents).map(({ file }) => file)];
  expect(MANUAL.filter((page) => !listed.includes(page))).toEqual([]);
});

test('every page that the code or a deployment file names is there', () => {
  const files = ['src', 'web', 'bench', 'deploy', 'scripts'].flatMap((folder) => filesIn(folder, /\.\w+$/));
  const missing = [...files, join(ROOT, 'Dockerfile')].flatMap((file) =>
    (readFileSync(file, 'utf8').match(/\bdocs\/[\w/-]+\.md/g) ?? [])
      .filter((page) => !existsSync(join(ROOT, page)))
      .map((page) => `${relative(ROOT, file)}: ${page}`),
  );
  expect(missing).toEqual([]);
});
