import { mkdtempSync, rmSync } from 'node:fs';
import { getPriority, setPriority, tmpdir } from 'node:os';
import { join } from 'node:path';

/** Points every temporary folder of the run into one, which goes when the run ends. */
export default function setup() {
  // Weir's workers run nicer than their server. Near the end of the scale, other tests cannot starve them.
  setPriority(Math.max(getPriority(), 16));
  const root = mkdtempSync(join(tmpdir(), 'weir-test-'));
  process.env.TMPDIR = root;
  return () => rmSync(root, { recursive: true, force: true });
}
