import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { z } from 'zod';
import { factsMissing, fieldsOfAll } from './facts.js';
import { frozen, hashOf } from './release.js';
import { startStandIn, subjectOf } from './stand-in.js';

/** Plays the part of nodes of 0.1.0, from what they were heard to say. */

const REPORT_EVERY_MS = 200;

export const EXCHANGES = frozen('peer-exchanges.jsonl');
export const MESSAGES = Object.fromEntries(frozen('nats-messages.jsonl'));
const SCHEMAS = new Map(frozen('schemas.jsonl').map(([name, schema]) => [name, z.fromJSONSchema(schema)]));

/**
 * Asserts that 0.1.0 can read each of today's messages, and that together they have every field of
 * its own. A schema alone would let an optional field be renamed.
 */
export function expectReadable(schemaName, today, released = []) {
  expect(today, schemaName).not.toEqual([]);
  for (const message of today) {
    expect(SCHEMAS.get(schemaName).safeParse(message).error?.issues, schemaName).toBeUndefined();
  }
  expect(factsMissing(fieldsOfAll(released), fieldsOfAll(today)), schemaName).toEqual([]);
}

/** The peer routes of a node, which answers as `head` did. @param folders An unpacked copy, for the bodies. */
export function startReleasedPeer(name, { library, cacheDir }) {
  const files = [library, cacheDir]
    .flatMap((folder) => readdirSync(folder, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
  const bodies = new Map(files.map((bytes) => [hashOf(bytes), bytes]));
  return startStandIn((operation, request) => {
    if (operation === 'ping') {
      return { head: { name }, body: Buffer.alloc(request.bytes), end: {} };
    }
    const { head, hash, end, error } = closestExchange(operation, request) ?? {
      error: { kind: 'not-found', message: 'No node of 0.1.0 was asked for this.' },
    };
    return { head, body: bodies.get(hash), end, error };
  });
}

function closestExchange(operation, request) {
  const contains = (whole, part) =>
    typeof part === 'object'
      ? Object.entries(part).every(([key, value]) => contains(whole?.[key], value))
      : whole === part;
  const detailOf = (exchange) => JSON.stringify(subjectOf(exchange.request)).length;
  return EXCHANGES.filter(
    (each) => each.operation === operation && contains(request, subjectOf(each.request)),
  )
    .sort((one, other) => detailOf(other) - detailOf(one))
    .at(0);
}

/** A member of the mesh, which reports until it is stopped. `member.report` is what it says next. */
export async function startReleasedMember(name, tap, folders) {
  const peer = await startReleasedPeer(name, folders);
  const { profile: recorded, holdings, ...report } = structuredClone(MESSAGES[`report of ${name}`]);
  const { id } = report;
  const profile = { ...recorded, url: peer.url };
  const member = { id, peer, report: { ...report, holdings: [] } };
  let asked = 0;
  // Its reports have no profile, so a node knows it only by asking for its inventory.
  const timer = setInterval(() => {
    const questions = tap.messages.filter(({ subject }) => subject === `weir.questions.${id}`);
    for (const { body } of questions.slice(asked)) {
      const inventory = { ...MESSAGES.inventories, id, number: report.number, profile };
      tap.publish(`weir.inventories.${body.from}`, {
        ...inventory,
        holdings: name === 'head' ? inventory.holdings : holdings,
      });
    }
    asked = questions.length;
    tap.publish('weir.reports', { ...member.report, number: ++report.number });
  }, REPORT_EVERY_MS);
  tap.answers.set(`weir.pings.${id}`, () => MESSAGES['pings answer']);
  return Object.assign(member, {
    stop() {
      clearInterval(timer);
      peer.stop();
    },
  });
}
