/** Every way a request can fail, with the HTTP status and the title that it is reported under. */
export const PROBLEMS = {
  'bad-request': { status: 400, title: 'Bad request' },
  unauthorized: { status: 401, title: 'Admin token needed' },
  'bad-signature': { status: 403, title: 'Signature needed' },
  'outside-token': { status: 403, title: "Outside the token's limits" },
  'not-a-peer': { status: 403, title: 'Cluster secret needed' },
  unreadable: { status: 403, title: 'Not readable' },
  'not-found': { status: 404, title: 'Not found' },
  replaced: { status: 404, title: 'File replaced' },
  'method-not-allowed': { status: 405, title: 'Method not allowed' },
  conflict: { status: 409, title: 'Conflict' },
  'precondition-failed': { status: 412, title: 'Precondition failed' },
  'not-media': { status: 415, title: 'Not media' },
  'bad-range': { status: 416, title: 'Range not satisfiable' },
  damaged: { status: 422, title: 'Damaged media' },
  unfinished: { status: 422, title: 'File still being written' },
  'over-limit': { status: 422, title: 'Past a limit' },
  'worker-crashed': { status: 500, title: 'Worker crashed' },
  'worker-hung': { status: 500, title: 'Worker hung' },
  internal: { status: 500, title: 'Internal error' },
  'origin-failed': { status: 502, title: 'Origin failed' },
  'origin-refused': { status: 502, title: 'Origin refused' },
  busy: { status: 503, title: 'Busy' },
  'origin-timeout': { status: 504, title: 'Origin timed out' },
  loop: { status: 508, title: 'Loop of parents' },
} as const;

export type ProblemKind = keyof typeof PROBLEMS;

/** A failure that a client is told of. The message names the cause, and never a local path. */
export class Problem extends Error {
  readonly kind: ProblemKind;

  constructor(kind: ProblemKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

export function isProblemKind(name: string): name is ProblemKind {
  return Object.hasOwn(PROBLEMS, name);
}

export function isProblem(error: unknown, ...kinds: ProblemKind[]): error is Problem {
  return error instanceof Problem && kinds.includes(error.kind);
}

/** A failure that the operator can mend. The message is one line that says how. */
export class SetupError extends Error {}

/** The `code` of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
