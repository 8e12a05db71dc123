/**
 * Work that yields after each packet or frame. Between steps the worker hears of cancellations,
 * runs something more urgent, and shows the server that it is alive.
 */
export type Steps<Result> = Generator<void, Result, void>;

export interface JobContext {
  threads: number;
  sendFragment(bytes: Buffer): void;
  /** Says that the job turns out to be a long one. */
  reportScan(): void;
}
