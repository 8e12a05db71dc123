import { causeOf, showProblem, TOKEN_KEY } from '../page.js';

const UNREACHABLE = 'The server cannot be reached. Check that Weir is running.';

/** A problem that the server named. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, detail: string) {
    super(detail);
    this.status = status;
  }
}

async function send(route: string, signal: AbortSignal, body?: object): Promise<Response> {
  const authorization = `Bearer ${localStorage.getItem(TOKEN_KEY)?.replace(/[^\x21-\x7e]/g, '')}`;
  const response = await fetch(`api/${route}`, {
    signal,
    method: body ? 'POST' : 'GET',
    headers: { authorization, ...(body && { 'content-type': 'application/json' }) },
    body: body && JSON.stringify(body),
  });
  if (response.status === 401) {
    dispatchEvent(new Event('unauthorized'));
  }
  return response.ok ? response : Promise.reject(new Refusal(response.status, await causeOf(response)));
}

export async function read<Answer>(
  route: string,
  query: Record<string, string>,
  signal: AbortSignal,
): Promise<Answer> {
  return (await send(`${route}?${new URLSearchParams(query)}`, signal)).json();
}

/** A file of a title, which needs no admin token. */
export async function readFile<Answer>(url: string, signal: AbortSignal): Promise<Answer> {
  const response = await fetch(url, { signal });
  return response.ok
    ? response.json()
    : Promise.reject(new Refusal(response.status, await causeOf(response)));
}

/** Hands over each line of the answer as it comes. */
export async function post<Line>(
  route: string,
  body: object,
  signal: AbortSignal,
  onLine: (line: Line) => void,
): Promise<void> {
  const reader = (await send(route, signal, body)).body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = '', isOver = false; !isOver; ) {
    const { value } = (await reader?.read()) ?? {};
    isOver = value === undefined;
    const lines = (rest + (value ?? '\n')).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines.filter(Boolean)) {
      onLine(JSON.parse(line));
    }
  }
}

export function reasonOf(error: unknown): string {
  return error instanceof Refusal ? error.message : UNREACHABLE;
}

export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Does the work again and again while the view is open and the tab is seen. A failure shows until the next success. */
export async function poll(everyMs: number, signal: AbortSignal, work: () => Promise<void>): Promise<void> {
  let hasFailed = false;
  for (let isFirst = true; !signal.aborted; isFirst = false) {
    try {
      await (isFirst || !document.hidden ? work() : undefined);
      if (hasFailed) {
        showProblem();
      }
      hasFailed = false;
    } catch (error) {
      hasFailed = !signal.aborted;
      if (hasFailed) {
        showProblem(`${reasonOf(error)} Trying again…`);
      }
    }
    await pause(everyMs);
  }
}
