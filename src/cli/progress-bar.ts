/** A run that is over sooner shows no progress. */
export const QUIET_MS = 2000;
const BAR_CELLS = 24;
/** Where the output is a file, a line for each tenth is enough. */
const LOGGED_STEPS = 10;

/** A file's name may hold escape sequences, which a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, '?');
}

export class ProgressBar {
  readonly #output: NodeJS.WriteStream;
  #lastLogged = '';

  constructor(output: NodeJS.WriteStream) {
    this.#output = output;
  }

  show(label: string, done: number, total: number): void {
    const filled = Math.floor((BAR_CELLS * done) / total);
    const percent = `${Math.floor((100 * done) / total)}%`.padStart(4);
    const line = `[${'#'.repeat(filled).padEnd(BAR_CELLS, '-')}] ${percent} ${printable(label)}`;
    const step = `${label} ${Math.floor((LOGGED_STEPS * done) / total)}`;
    if (this.#output.isTTY) {
      // Line wrapping is off meanwhile, so that a long name cannot push the bar down the screen.
      this.#output.write(`\r\x1b[K\x1b[?7l${line}\x1b[?7h`);
    } else if (step !== this.#lastLogged) {
      this.#output.write(`${line}\n`);
    }
    this.#lastLogged = step;
  }

  clear(): void {
    if (this.#output.isTTY) {
      this.#output.write('\r\x1b[K');
    }
  }
}
