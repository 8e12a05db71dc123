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
  const problem: { detail?: string } = await response.json().catch(() => ({}));
  return problem.detail ?? `The server answered ${response.status}.`;
}

export const UNREACHABLE = 'The server cannot be reached. Check that Weir is running, then reload.';
