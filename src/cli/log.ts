import { type Logger, levels, pino } from 'pino';
import type { RecentErrors } from '../http/recent-errors.js';

/** JSON lines on standard error. Warnings and errors also go to the console's list. */
export function openLog(errors: RecentErrors): Logger {
  return pino(
    {
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      hooks: {
        logMethod(parts, write, level) {
          const label = levels.labels[level];
          if (label === 'warn' || label === 'error') {
            errors.note(label === 'warn' ? 'warning' : label, parts);
          }
          write.apply(this, parts);
        },
      },
    },
    pino.destination(2),
  );
}
