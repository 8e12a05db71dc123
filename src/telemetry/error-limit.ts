const MAX_REPORTS = 3;
const WINDOW_MS = 60_000;

/** Passes on the first few errors of each minute, since a full disk fails every write alike. */
export function limitErrors(
  onError: (error: unknown) => void,
  maxReports = MAX_REPORTS,
): (error: unknown) => void {
  let windowEndMs = -Infinity;
  let reports = 0;
  return (error) => {
    if (performance.now() >= windowEndMs) {
      windowEndMs = performance.now() + WINDOW_MS;
      reports = 0;
    }
    if (++reports <= maxReports) {
      onError(error);
    }
  };
}
