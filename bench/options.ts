/** What the command line gives every benchmark. */
export interface Options {
  runs: number;
  /** Video files to use beside the generated ones. */
  footage: string[];
  traceFiles: string[];
}
