import { closest, distance } from 'fastest-levenshtein';
import { SetupError } from '../problem.js';

/** The error for a name that is not among those allowed. */
export function unknown(name: string, kind: string, names: readonly string[]): SetupError {
  const meant = closest(name, names);
  const advice = distance(name, meant) <= 2 ? `Did you mean ${meant}?` : `Choose from: ${names.join(', ')}.`;
  return new SetupError(`${JSON.stringify(name)} is not ${kind}. ${advice}`);
}
