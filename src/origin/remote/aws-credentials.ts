import type { Logger } from 'pino';
import { SetupError } from '../../problem.js';
import { type CredentialSource, RenewedCredentials } from './renewed-credentials.js';

const DEFAULT_REGION = 'us-east-1';

/** Any of these makes a profile a source of credentials, and not just of a region or an output format. */
const CREDENTIAL_KEYS = [
  'aws_access_key_id',
  'role_arn',
  'credential_process',
  'sso_session',
  'sso_start_url',
  'login_session',
];

export interface CredentialOptions {
  /** Whether the instance metadata service may be asked. */
  usesInstanceRole?: boolean;
  /** No source is used, even if one is set up. */
  isAnonymous?: boolean;
  log?: Pick<Logger, 'warn'> | undefined;
}

export interface AwsAccess {
  region: string;
  credentials: RenewedCredentials | undefined;
}

type Profiles = Record<string, Record<string, string | undefined>>;

const providers = () => import('@aws-sdk/credential-providers');

/**
 * Picks the first source that is set up, in AWS's own order, and contacts nothing. There is none for anonymous access.
 * AWS's default chain would end at the instance metadata service, and would take on another identity when a source fails.
 */
export async function findCredentials(
  environment: NodeJS.ProcessEnv,
  { usesInstanceRole = false, isAnonymous = false, log }: CredentialOptions,
): Promise<AwsAccess> {
  if (!usesInstanceRole) {
    // The SDK would ask that service for the machine's region too, as under `defaults_mode = auto`.
    process.env.AWS_EC2_METADATA_DISABLED = 'true';
  }
  const givenRegion = environment.AWS_REGION || environment.AWS_DEFAULT_REGION;
  if (isAnonymous) {
    return { region: givenRegion || DEFAULT_REGION, credentials: undefined };
  }
  const keys = keysIn(environment);
  const profile = keys ? undefined : await findProfile(environment, usesInstanceRole);
  const region = givenRegion || profile?.region || DEFAULT_REGION;
  const source =
    keys ??
    (profile
      ? profileSource(profile.name, region, usesInstanceRole)
      : roleSource(environment, region, usesInstanceRole));
  return { region, credentials: source && new RenewedCredentials(source, log) };
}

function keysIn(environment: NodeJS.ProcessEnv): CredentialSource | undefined {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = environment;
  if (accessKeyId && secretAccessKey) {
    const sessionToken = environment.AWS_SESSION_TOKEN || undefined;
    return { name: 'the environment', fetch: async () => ({ accessKeyId, secretAccessKey, sessionToken }) };
  }
  if (accessKeyId || secretAccessKey) {
    throw new SetupError(
      'Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither for a public bucket.',
    );
  }
  return undefined;
}

async function findProfile(environment: NodeJS.ProcessEnv, usesInstanceRole: boolean) {
  const name = environment.AWS_PROFILE || 'default';
  const profile = (await readProfiles(name, usesInstanceRole))[name];
  if (!profile && name !== 'default') {
    throw new SetupError(
      `AWS_PROFILE is ${name}, but AWS's config and credentials files have no such profile.`,
    );
  }
  return CREDENTIAL_KEYS.some((key) => profile?.[key]) ? { name, region: profile?.region } : undefined;
}

/** Reads the files afresh, and refuses a profile that leads to the instance metadata service unasked. */
async function readProfiles(name: string, usesInstanceRole: boolean): Promise<Profiles> {
  const { parseKnownFiles } = await import('@smithy/core/config');
  const profiles: Profiles = await parseKnownFiles({ ignoreCache: true });
  // A set's loop visits what is added during it, and ends on a cycle.
  const chain = new Set([name]);
  for (const each of chain) {
    if (!usesInstanceRole && profiles[each]?.credential_source === 'Ec2InstanceMetadata') {
      throw new SetupError(
        `The AWS profile ${each} takes its credentials from the instance metadata service. Allow that with --s3-instance-role on.`,
      );
    }
    chain.add(profiles[each]?.source_profile ?? each);
  }
  return profiles;
}

function profileSource(profile: string, region: string, usesInstanceRole: boolean): CredentialSource {
  return {
    name: 'the profile',
    async fetch() {
      // The files may have been rewritten. The SDK goes on to use the very text that was checked here.
      await readProfiles(profile, usesInstanceRole);
      return (await providers()).fromIni({ profile })({ callerClientConfig: { region: async () => region } });
    },
  };
}

function roleSource(
  environment: NodeJS.ProcessEnv,
  region: string,
  usesInstanceRole: boolean,
): CredentialSource | undefined {
  if (environment.AWS_WEB_IDENTITY_TOKEN_FILE && environment.AWS_ROLE_ARN) {
    const fetch = async () => (await providers()).fromTokenFile({ clientConfig: { region } })();
    return { name: 'web identity', fetch };
  }
  if (environment.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI || environment.AWS_CONTAINER_CREDENTIALS_FULL_URI) {
    // Weir tries again by itself.
    const fetch = async () => (await providers()).fromHttp({ maxRetries: 0 })();
    return { name: "the container's role", fetch };
  }
  if (usesInstanceRole) {
    return { name: "the instance's role", fetch: async () => (await providers()).fromInstanceMetadata()() };
  }
  return undefined;
}
