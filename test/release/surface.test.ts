import { beforeAll, describe, expect, test } from 'vitest';
import { helpFacts, reportFacts } from './support/command-facts.js';
import { factsMissing } from './support/facts.js';
import { frozen } from './support/release.js';
import { serverFacts } from './support/server-facts.js';

const SURFACE = frozen('surface.jsonl');

/** Each as `<what it is a fact of>: <fact>`. */
function lost(part, today) {
  const released = SURFACE.filter(([name]) => name === part);
  expect(released).not.toEqual([]);
  return released.flatMap(([, subject, facts]) =>
    factsMissing(facts, today[subject] ?? []).map((fact) => `${subject}: ${fact}`),
  );
}

test('every command and flag of 0.1.0 is in the help, with its default', async () => {
  expect(lost('help', await helpFacts())).toEqual([]);
});

test('weir sim and weir plan print the JSON fields of 0.1.0', async () => {
  expect(lost('reports', await reportFacts())).toEqual([]);
});

describe('a running node', () => {
  let today;
  beforeAll(async () => {
    today = await serverFacts();
  });

  test.each([
    ['answers every route with the status, headers and problem type of 0.1.0', 'routes'],
    ['answers every admin operation with the fields and types of 0.1.0', 'answers'],
    ['describes in OpenAPI every input and output that 0.1.0 did', 'openApi'],
    ['has every metric of 0.1.0, with its type and labels', 'metrics'],
    ['logs the fields of 0.1.0', 'logs'],
  ])('%s', (_, part) => {
    expect(lost(part, today[part])).toEqual([]);
  });
});
