import type { IncomingHttpHeaders } from 'node:http';

/** Half of what Node allows a head. */
const MAX_BYTES = 8192;
const REQUEST_LINE = /^(GET|HEAD|OPTIONS) (\/[!-~]*) HTTP\/1\.1\r\n/;
const FIELDS = /^(?:[A-Za-z\d-]+:[\t -~]*\r\n)*\r\n$/;
/** These say that something follows the head, or change what becomes of the connection. */
const FRAMING = new Set(['content-length', 'transfer-encoding', 'expect', 'upgrade', 'proxy-connection']);

export interface PlainRequest {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
}

/**
 * Follows one connection for as long as each read is exactly one HTTP/1.1 request with no body.
 * It is no parser of HTTP: after anything in the least unusual it gives undefined for good, and Node judges.
 */
export class PlainRequests {
  #isLost = false;
  /** A player sends the same with every request. */
  #fields = '';
  #headers: IncomingHttpHeaders | undefined;

  read(bytes: Buffer): PlainRequest | undefined {
    const text = this.#isLost || bytes.length > MAX_BYTES ? '' : bytes.toString('latin1');
    const [line = '', method, url] = REQUEST_LINE.exec(text) ?? [];
    const fields = text.slice(line.length);
    if (fields !== this.#fields) {
      this.#fields = fields;
      this.#headers = FIELDS.test(fields) ? headersOf(fields) : undefined;
    }
    if (method === undefined || url === undefined || this.#headers === undefined) {
      this.#isLost = true;
      return undefined;
    }
    return { method, url, headers: this.#headers };
  }
}

function headersOf(fields: string): IncomingHttpHeaders | undefined {
  const headers: IncomingHttpHeaders = {};
  for (let start = 0; start < fields.length - 2; ) {
    const colon = fields.indexOf(':', start);
    const end = fields.indexOf('\r', colon);
    const name = fields.slice(start, colon).toLowerCase();
    if (FRAMING.has(name) || name in headers) {
      return undefined;
    }
    headers[name] = fields.slice(colon + 1, end).trim();
    start = end + 2;
  }
  const staysOpen = headers.connection === undefined || headers.connection.toLowerCase() === 'keep-alive';
  return headers.host && staysOpen ? headers : undefined;
}
