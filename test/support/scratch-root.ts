import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Points every temporary folder of the run into one, which goes when the run ends. */
export default function setup() {
  const root = mkdtempSync(join(tmpdir(), 'weir-test-'));
  process.env.TMPDIR = root;
  return () => rmSync(root, { recursive: true, force: true });
}
