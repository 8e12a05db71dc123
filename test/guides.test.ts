import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeDemoLibrary } from '#src/media/demo.js';
import { blocksOf } from './support/guides/blocks.js';
import { newReader } from './support/guides/follow.js';
import { NEEDS } from './support/guides/needs.js';
import { ONE_WORKER, ROOT, scratch, startWeir } from './support/weir.js';

type Reader = Awaited<ReturnType<typeof newReader>>;

const GUIDES = join(ROOT, 'docs/guides');
const read = (page: string) => readFileSync(join(GUIDES, page), 'utf8');
let demo: string;

beforeAll(async () => {
  demo = await makeDemoLibrary(scratch());
});

async function arrive(): Promise<Reader> {
  const reader = await newReader();
  onTestFinished(reader.leave);
  return reader;
}

test.each(readdirSync(GUIDES).filter((name) => name.endsWith('.md')))(
  'the commands of %s print what it shows',
  async (page) => {
    const reader = await arrive();
    cpSync(demo, join(reader.home, '.cache/weir/demo'), { recursive: true });
    await NEEDS[page]?.(reader, read(page));
    await reader.follow(read(page));
  },
  240_000,
);

test('Weir has every message that the troubleshooting tables quote', () => {
  const source = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((name) => /(?<!\.test)\.ts$/.test(name))
    .map((name) => readFileSync(join(ROOT, 'src', name), 'utf8'))
    .join('');
  const phrases = [...read('troubleshooting.md').matchAll(/^\| `([^`]+ [^`]+)`/gm)].flatMap(
    ([, message = '']) => message.split('…').map((phrase) => phrase.trim()),
  );
  expect(phrases.length).toBeGreaterThan(30);
  expect(phrases.filter((phrase) => !source.includes(phrase))).toEqual([]);
});

test('every URL in the HTML of embed.md answers', async () => {
  const weir = await startWeir(demo, { env: ONE_WORKER });
  onTestFinished(async () => void (await weir.stop()));
  const paths = blocksOf(read('embed.md'))
    .filter(({ language }) => language === 'html')
    .flatMap(({ code }) => [...code.matchAll(/http:\/\/127\.0\.0\.1:8080([^'"]+)/g)])
    .map(([, path]) => path.replaceAll('&amp;', '&'));
  expect(paths.length).toBeGreaterThan(8);
  for (const path of paths) {
    expect([path, (await fetch(weir.url + path, { method: 'HEAD' })).status]).toEqual([path, 200]);
  }
});

describe('a guide fails', () => {
  const block = (opening: string, code: string) => `\`\`\`${opening}\n${code}\n\`\`\`\n\n`;
  test.each([
    ['if the output differs', block('sh', 'echo hit') + block('text', 'miss'), 'The page shows'],
    ['if a line is not shown', block('sh', 'echo a; echo b') + block('text', 'a'), 'The page shows'],
    ['if a figure differs', block('sh', 'echo 404') + block('text', '200'), 'The page shows'],
    ['if any command fails', block('sh', 'false\ntrue'), 'failed'],
    ['if a server does not start', block('sh server=one', 'true'), 'failed'],
    ['if a shell block has another name', block('bash', 'true'), 'language must be'],
    ['if a block that needs root is not marked', block('sh', '# sudo'), 'cannot use sudo'],
    ['if a block names another host', block('sh', '# https://example.com'), 'cannot use https'],
    ['if it runs aws with no stand-in', block('sh', 'aws --version'), 'must replace aws'],
    ['if a block is skipped for no reason', block('sh skip', 'true'), 'needs a value'],
  ])('%s', async (_name, markdown, message) => {
    await expect((await arrive()).follow(markdown)).rejects.toThrow(message);
  });
});
