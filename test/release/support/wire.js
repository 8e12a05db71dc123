import { createHmac, randomBytes } from 'node:crypto';

/** The wire formats of 0.1.0, written out again so that a change to the server's own code cannot change them. */

export const CLUSTER_SECRET = 'the cluster secret of the release tests';
export const SIGNING_KEY = 'the-signing-key-of-the-release-tests';

const FRAME_KINDS = ['alive', 'head', 'data', 'end', 'error'];
const MAC_BYTES = 16;
const FRAME_HEADER_BYTES = 5 + MAC_BYTES;

/** @param scope A title's path, or a folder's with a slash at its end. */
export function tokenFor(scope, expiresSeconds) {
  const signature = createHmac('sha256', SIGNING_KEY).update(`${expiresSeconds}:${scope}`);
  return `${expiresSeconds}.${signature.digest('base64url')}`;
}

function mac(...parts) {
  const hmac = createHmac('sha256', CLUSTER_SECRET);
  for (const part of parts) {
    hmac.update(`${Buffer.byteLength(part)}:`).update(part);
  }
  return hmac.digest().subarray(0, MAC_BYTES);
}

function authorizationFor(nonce, route, body) {
  return `Weir ${nonce}.${mac('request', nonce, route, body).toString('base64url')}`;
}

/** The nonce to which the answer is bound. Throws unless the request is signed, and timed in milliseconds. */
export function nonceOf(authorization, route, body) {
  const [, nonce = '', timeMs] = /^Weir ((\d{1,15})\.[\w-]{16})\./.exec(authorization) ?? [];
  if (authorization !== authorizationFor(nonce, route, body) || Math.abs(Date.now() - timeMs) > 300_000) {
    throw new Error(`A request to ${route} is not signed as protocol 1 asks`);
  }
  return nonce;
}

/** Returns the function that gives each of one answer's frames in turn. */
export function framer(nonce) {
  let count = 0;
  return (kind, payload = Buffer.alloc(0)) => {
    const start = Buffer.of(FRAME_KINDS.indexOf(kind), 0, 0, 0, 0);
    start.writeUInt32BE(payload.length, 1);
    return Buffer.concat([start, mac(kind, `${nonce}/${count++}`, payload), payload]);
  };
}

function framesIn(bytes, nonce) {
  const frame = framer(nonce);
  const frames = [];
  for (let offset = 0; offset < bytes.length; ) {
    const kind = FRAME_KINDS[bytes[offset]];
    const end = offset + FRAME_HEADER_BYTES + bytes.readUInt32BE(offset + 1);
    const payload = bytes.subarray(offset + FRAME_HEADER_BYTES, end);
    if (!kind || !frame(kind, payload).equals(bytes.subarray(offset, end))) {
      throw new Error(`Frame ${frames.length} is not one of protocol 1`);
    }
    frames.push({ kind, payload });
    offset = end;
  }
  return frames;
}

/** Asks a node as a peer does. The answer has `head`, `body` and `end`, or `error`. */
export async function askPeer(url, operation, request) {
  const route = `/peer/1/${operation}`;
  const body = JSON.stringify(request);
  const nonce = `${Date.now()}.${randomBytes(12).toString('base64url')}`;
  const headers = { authorization: authorizationFor(nonce, route, body), 'content-type': 'application/json' };
  const response = await fetch(url + route, { method: 'POST', headers, body });
  if (response.status !== 200) {
    throw new Error(`${route} answered ${response.status}: ${await response.text()}`);
  }
  const frames = framesIn(Buffer.from(await response.arrayBuffer()), nonce);
  const payloads = (wanted) => frames.filter(({ kind }) => kind === wanted).map(({ payload }) => payload);
  const json = (kind) => payloads(kind).map((payload) => JSON.parse(payload))[0];
  return {
    head: json('head'),
    body: Buffer.concat(payloads('data')),
    end: json('end'),
    error: json('error'),
  };
}

/** @param subject Or a bucket's key. A reply is sealed for `<the question's subject> answer`. */
export function seal(subject, body) {
  const json = Buffer.from(JSON.stringify({ protocol: 1, body }));
  return Buffer.concat([mac('message', subject, json), json]);
}

export function unseal(subject, bytes) {
  const json = Buffer.from(bytes.subarray(MAC_BYTES));
  const isSealed = mac('message', subject, json).equals(bytes.subarray(0, MAC_BYTES));
  const envelope = isSealed ? JSON.parse(json) : undefined;
  if (envelope?.protocol !== 1) {
    throw new Error(`A message for ${subject} is not sealed as protocol 1 asks`);
  }
  return envelope.body;
}
