/** What the console and the player share. Names from the library only ever become text nodes. */

export function element<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) {
    throw new TypeError(`The page has no ${kind.name} #${id}`);
  }
  return found;
}

/** Shows a problem, or with no message clears it. */
export function showProblem(message = ''): void {
  const alert = element('problem', HTMLParagraphElement);
  alert.textContent = message;
  alert.hidden = message === '';
}

/** The cause that an error response names. */
export async function causeOf(response: Response): Promise<string> {
  const problem: { type?: string; detail?: string } = await response.json().catch(() => ({}));
  const advice = problem.type?.endsWith(':bad-signature')
    ? 'This link does not work, so ask for a new one. '
    : '';
  return advice + (problem.detail ?? `The server answered ${response.status}.`);
}

export const UNREACHABLE = 'The server cannot be reached. Check that Weir is running, then reload.';

/** As 1:05 or 1:02:05. */
export function clock(seconds: number): string {
  const whole = Math.floor(Number.isFinite(seconds) ? seconds : 0);
  const two = (value: number) => String(value).padStart(2, '0');
  const minutes = Math.floor(whole / 60);
  return `${whole >= 3600 ? `${Math.floor(minutes / 60)}:${two(minutes % 60)}` : minutes}:${two(whole % 60)}`;
}

/** Where the console keeps the admin token in the browser. */
export const TOKEN_KEY = 'weir-admin-token';
