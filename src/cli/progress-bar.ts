/** A run that is over sooner shows no progress. */
export const QUIET_MS = 2000;
const BAR_CELLS = 24;
/** In a file or a pipe, a line this often shows that a long run is alive. */
const LOGGED_INTERVAL_MS = 30_000;

/** A file's name may hold escape sequences, which a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, '?');
}

type Output = Pick<NodeJS.WriteStream, 'isTTY' | 'write'>;

/** A bar that is redrawn in place on a terminal. Anywhere else it is a plain line now and then. */
export class ProgressBar {
  readonly #output: Output;
  readonly #isTerminal: boolean;
  #loggedAtMs = performance.now();

  constructor(output: Output) {
    this.#output = output;
    this.#isTerminal = output.isTTY && process.env.TERM !== 'dumb';
  }

  show(label: string, done: number, total: number): void {
    const percent = `${Math.floor((100 * done) / total)}%`;
    if (this.#isTerminal) {
      const cells = '#'.repeat(Math.floor((BAR_CELLS * done) / total)).padEnd(BAR_CELLS, '-');
      // Line wrapping is off meanwhile, so that a long name cannot push the bar down the screen.
      this.#output.write(`\r\x1b[K\x1b[?7l[${cells}] ${percent.padStart(4)} ${printable(label)}\x1b[?7h`);
    } else if (performance.now() - this.#loggedAtMs >= LOGGED_INTERVAL_MS) {
      this.#loggedAtMs = performance.now();
      this.#output.write(`${printable(label)}: ${percent}\n`);
    }
  }

  clear(): void {
    if (this.#isTerminal) {
      this.#output.write('\r\x1b[K');
    }
  }
}
