import { jetstreamManager } from '@nats-io/jetstream';
import { Kvm } from '@nats-io/kv';
import { connect } from '@nats-io/transport-node';
import { until } from '../../support/cluster.js';
import { startNats } from '../../support/nats.js';
import { seal, unseal } from './wire.js';

/** A message's kind is the word after `weir.` in its subject, and for a reply that and ` answer`. */
function kindOf(subject) {
  return subject.split('.')[1];
}

/**
 * A NATS server, and a client of it that speaks protocol 1 and notes all that the nodes say.
 * `tap.answers` has a function for each subject whose questions it answers.
 */
export async function startTap() {
  const nats = await startNats();
  const connection = await connect({ servers: nats.url, noEcho: true });
  const buckets = new Kvm(connection);
  const tap = { url: nats.url, messages: [], faults: [], answers: new Map() };
  const questions = new Map();
  const hear = ({ subject, reply, data }) => {
    const question = questions.get(subject);
    if (question) {
      tap.messages.push({ kind: `${kindOf(question)} answer`, body: unseal(`${question} answer`, data) });
    } else if (subject.startsWith('weir.')) {
      const body = unseal(subject, data);
      tap.messages.push({ kind: kindOf(subject), subject, body });
      if (reply) {
        questions.set(reply, subject);
      }
      if (tap.answers.has(subject)) {
        connection.publish(reply, seal(`${subject} answer`, tap.answers.get(subject)(body)));
      }
    }
  };
  connection.subscribe('>', {
    callback(_error, message) {
      try {
        hear(message);
      } catch (error) {
        tap.faults.push(error.message);
      }
    },
  });
  await connection.flush();

  return Object.assign(tap, {
    publish: (subject, body) => connection.publish(subject, seal(subject, body)),
    async ask(subject, body) {
      const reply = await connection.request(subject, seal(subject, body), { timeout: 60_000 });
      return unseal(`${subject} answer`, reply.data);
    },
    /** Resolves with the first such message, past or future. */
    async heard(kind, matches = () => true) {
      const find = () => tap.messages.find((message) => message.kind === kind && matches(message.body));
      await until(find).catch(() => Promise.reject(new Error(`No "${kind}" came with ${matches}`)));
      return find();
    },
    async put(name, key, body, options) {
      await (await buckets.create(name, options)).put(key, seal(key, body));
    },
    /** A bucket's values, by their keys. */
    async entries(name) {
      const bucket = await buckets.open(name);
      // The bucket's own `keys` can stall for half a minute while a key is being written.
      const { streams } = await jetstreamManager(connection);
      const { state } = await streams.info(`KV_${name}`, { subjects_filter: '>' });
      const keys = Object.keys(state.subjects ?? {}).map((subject) => subject.slice(`$KV.${name}.`.length));
      const read = async (key) => [key, unseal(key, (await bucket.get(key)).value)];
      return Object.fromEntries(await Promise.all(keys.map(read)));
    },
    async stop() {
      await connection.close();
      await nats.stop();
    },
  });
}
