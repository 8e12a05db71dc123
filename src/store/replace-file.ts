import { rename, rm, writeFile } from 'node:fs/promises';

/** Readers see the old content or the new. A failure leaves no draft to take up the last of a disk's room. */
export async function replaceFile(
  file: string,
  content: string | Buffer[],
  { draft = `${file}.new`, mode = 0o666 } = {},
): Promise<void> {
  try {
    await writeFile(draft, content, { mode, flush: true });
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    throw error;
  }
}
