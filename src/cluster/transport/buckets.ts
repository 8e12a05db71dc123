import { jetstream, StorageType } from '@nats-io/jetstream';
import { type KV, Kvm, type KvOptions } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { errorCode, errorMessage } from '../../problem.js';

const JETSTREAM_TIMEOUT_MS = 2000;
const REPLICAS = 3;
const MIB = 2 ** 20;
/** By then a range's owner may no longer hold its source, and the viewers may be elsewhere. */
const CLAIM_MS = 30 * 60_000;

const NAMES = ['weir-cluster', 'weir-purges', 'weir-makers'] as const;
export type BucketName = (typeof NAMES)[number];

/** `maxBytes` is given only to an account that requires it, since a full bucket takes no more. */
const BUCKETS: Record<BucketName, { options: Partial<KvOptions>; maxBytes: number }> = {
  'weir-cluster': { options: {}, maxBytes: MIB },
  'weir-purges': { options: {}, maxBytes: 16 * MIB },
  'weir-makers': { options: { storage: StorageType.Memory, ttl: CLAIM_MS }, maxBytes: 8 * MIB },
};

/** JetStream's error codes. */
const NOT_ENABLED_FOR_ACCOUNT = '10039';
const MAX_BYTES_REQUIRED = '10113';
const NO_MEMORY = '10028';
/** Too few servers for that many replicas, or an account with no tier for them. */
const TOO_MANY_REPLICAS = ['10005', '10023', '10074', '10120'];
/** Too many streams, too little storage, and too large a stream. */
const OVER_LIMITS = ['10027', '10047', '10122'];

/** Makes it if it is not there. On a cluster of NATS servers it has three replicas, so that it outlives one of them. */
export async function openBucket(connection: NatsConnection, name: BucketName): Promise<KV> {
  const client = jetstream(connection, { timeout: JETSTREAM_TIMEOUT_MS });
  const { options, maxBytes } = BUCKETS[name];
  const isClustered = Boolean(connection.info?.cluster);
  const create = (wanted: Partial<KvOptions>): Promise<KV> =>
    new Kvm(client).create(name, wanted).catch((error) => {
      const change = concession(errorCode(error) ?? '', wanted, maxBytes);
      return change ? create({ ...wanted, ...change }) : Promise.reject(error);
    });
  const bucket = await create({ ...options, replicas: isClustered ? REPLICAS : 1, allow_direct: false });
  const status = isClustered ? await bucket.status() : undefined;
  if (status && status.replicas < REPLICAS) {
    // It was made while a server was away. If that still is, the next connection tries again.
    const { streams } = await client.jetstreamManager(false);
    await streams.update(status.streamInfo.config.name, { num_replicas: REPLICAS }).catch(() => {});
  }
  return bucket;
}

/** What to ask for instead, after JetStream has refused a bucket with that code. */
function concession(
  code: string,
  wanted: Partial<KvOptions>,
  maxBytes: number,
): Partial<KvOptions> | undefined {
  if (code === MAX_BYTES_REQUIRED && wanted.max_bytes === undefined) {
    return { max_bytes: maxBytes };
  }
  if (code === NO_MEMORY && wanted.storage === StorageType.Memory) {
    return { storage: StorageType.File };
  }
  return TOO_MANY_REPLICAS.includes(code) && wanted.replicas !== 1 ? { replicas: 1 } : undefined;
}

/**
 * Opens every bucket, and tells the operator why not if the account will never allow one.
 * A JetStream that times out or has no leader may yet do so, which is no refusal.
 */
export async function refusalOfBuckets(connection: NatsConnection): Promise<string | undefined> {
  for (const name of NAMES) {
    try {
      await openBucket(connection, name);
    } catch (error) {
      return adviceFor(name, error);
    }
  }
  return undefined;
}

function adviceFor(name: BucketName, error: unknown): string | undefined {
  const code = errorCode(error) ?? errorCode(error instanceof Error ? error.cause : undefined) ?? '';
  if (code === NOT_ENABLED_FOR_ACCOUNT) {
    return 'The NATS account has no JetStream. Set "jetstream: enabled" for it in the configuration of NATS.';
  }
  const refusal = `NATS refused the bucket ${name} (${errorMessage(error)}).`;
  if (OVER_LIMITS.includes(code)) {
    const sizes = NAMES.map((each) => BUCKETS[each].maxBytes / MIB).join(', ');
    return `${refusal} Raise the account's JetStream limits: Weir needs ${NAMES.length} streams, of ${sizes} MiB for each replica.`;
  }
  return /permissions violation/i.test(errorMessage(error))
    ? `${refusal} Allow the user the subjects weir.>, _INBOX.>, $JS.> and $KV.>.`
    : undefined;
}
