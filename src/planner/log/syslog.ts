import type { Format } from './entry.js';

const STAMP = '\\d{4}-\\d\\d-\\d\\dT[\\d:.]+(?:Z|[+-][\\d:]+)?';
/** Over TCP, a message may have its length before its priority. */
const PRIORITY = '(?:(?:\\d+ )?<\\d{1,3}>)?';
const TAG = '[\\w./@-]+(?:\\[[\\w.-]+\\])?:';
const STRUCTURED_DATA = '(?:-|(?:\\[(?:[^\\]\\\\]|\\\\.)*\\])+)';
const PREFIXES = [
  // RFC 5424
  `${PRIORITY}1 (?:(${STAMP})|-)(?: \\S+){4} ${STRUCTURED_DATA}`,
  // RFC 3164, and what rsyslog, journalctl and Fastly write
  `${PRIORITY}(?:(${STAMP})|[A-Z][a-z]{2} [ \\d]?\\d (?:\\d{4} )?[\\d:.]{8,15})(?: \\S+)?? ${TAG}`,
  // A container's log under Kubernetes
  `(${STAMP}) std(?:out|err) F`,
  '<\\d{1,3}>',
];
const PREFIX = new RegExp(`^(?:${PREFIXES.join('|')}) *(?:\\xef\\xbb\\xbf|@cee: ?)?`);

export function hasSyslogPrefix(line: string): boolean {
  return PREFIX.test(line);
}

export function messageOf(line: string): string {
  // rsyslog writes a tab as #011.
  return line.replace(PREFIX, '').replaceAll('#011', '\t');
}

/** The format of the messages, as one of whole lines. A message with no time takes that of its prefix. */
export function behindSyslog(format: Format): Format {
  return {
    ...format,
    read(line, entry) {
      const cause = format.read(messageOf(line), entry);
      entry.time ||= PREFIX.exec(line)?.slice(1).find(Boolean) ?? '';
      return cause;
    },
  };
}
