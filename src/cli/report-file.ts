import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expandHome } from '../config/home.js';
import { errorCode, SetupError } from '../problem.js';

/** Returns the function that writes the file of `--report`, if there is one. */
export function reportWriter(flag: string | undefined): ((html: string) => void) | undefined {
  if (flag === undefined) {
    return undefined;
  }
  const file = expandHome(flag);
  writing(file, () => checkWritable(file));
  return (html) => {
    writing(file, () => writeFileSync(file, html));
    console.error(`The report is in ${file}.`);
  };
}

/** Found out before the run, which may be long. */
function checkWritable(file: string): void {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (file === '' || stats?.isDirectory()) {
    throw new SetupError('--report takes the name of a file, such as report.html.');
  }
  accessSync(stats ? file : dirname(file), constants.W_OK);
}

function writing(file: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    const code = errorCode(error);
    throw code ? new SetupError(`The report ${file} cannot be written (${code}).`) : error;
  }
}
