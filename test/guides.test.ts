import { cpSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { makeDemoLibrary } from '#src/media/demo.js';
import { newReader } from './support/guides/follow.js';
import { ROOT, scratch } from './support/weir.js';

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

/** What a guide says that its reader needs. A guide that is not here needs only the demo library. */
const NEEDS: Record<string, (reader: Reader) => Promise<void>> = {
  'quick-start.md': async ({ home }) => void mkdirSync(join(home, 'Videos')),
};

test.each(readdirSync(GUIDES).filter((name) => name.endsWith('.md')))(
  'the commands of %s print what it shows',
  async (page) => {
    const reader = await arrive();
    cpSync(demo, join(reader.home, '.cache/weir/demo'), { recursive: true });
    await NEEDS[page]?.(reader);
    await reader.follow(read(page));
  },
  240_000,
);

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
    ['if a block is skipped for no reason', block('sh skip', 'true'), 'needs a value'],
  ])('%s', async (_name, markdown, message) => {
    await expect((await arrive()).follow(markdown)).rejects.toThrow(message);
  });
});
