import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { scratch } from './weir.js';

/** Returns the path of a new file with these settings, or this text. */
export function settingsFile(settings) {
  const file = join(scratch(), 'weir.yaml');
  writeFileSync(file, typeof settings === 'string' ? settings : stringify(settings));
  return file;
}
