import { type Logger, levels, pino } from 'pino';
import { openDestination } from './log-destination.js';
import type { LogLevel } from './log-levels.js';
import type { RecentErrors } from './recent-errors.js';

/** While standard error takes nothing, lines past this are dropped. */
const MAX_BUFFERED_BYTES = 2 ** 20;

/** JSON lines on standard error. The warnings and errors among them also go to the console's list. */
export function openLog(errors: RecentErrors, level: LogLevel): Logger {
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      hooks: {
        logMethod(parts, write, severity) {
          const label = levels.labels[severity];
          if (label === 'warn' || label === 'error') {
            errors.note(label === 'warn' ? 'warning' : label, parts);
          }
          write.apply(this, parts);
        },
      },
    },
    openDestination({ fd: 2, sync: true, maxLength: MAX_BUFFERED_BYTES }),
  );
}
