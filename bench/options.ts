import type { BillFlags } from '#src/cli/commands/bill-flags.js';

/** What the command line gives every benchmark. */
export interface Options {
  runs: number;
  /** Video files to use beside the generated ones. */
  footage: string[];
  traceFiles: string[];
  /** For `bill`: a file that keeps what was measured on the footage, so that a later run only replays. */
  keepFile: string | undefined;
  billFlags: BillFlags;
}
