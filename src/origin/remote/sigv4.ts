import { AwsV4Signer } from 'aws4fetch';

const EMPTY_BODY_HASH = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

export interface AwsIdentity {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  region: string;
}

/** The headers of a signed S3 request with no body. Those given are signed too, and returned with the rest. */
export async function signS3(
  identity: AwsIdentity,
  url: URL,
  method: string,
  now: Date,
  headers: Record<string, string> = {},
): Promise<Record<string, string>> {
  const signer = new AwsV4Signer({
    ...identity,
    service: 's3',
    url: url.href,
    method,
    headers: { ...headers, 'x-amz-content-sha256': EMPTY_BODY_HASH },
    datetime: now.toISOString().replace(/[:-]|\.\d+/g, ''),
    allHeaders: true,
  });
  return Object.fromEntries((await signer.sign()).headers);
}

/** SigV4 leaves only letters, digits and `-._~` unencoded, and some stores compare the path as it was sent. */
export function strictlyEncoded(encoded: string): string {
  return encoded.replace(
    /[^\w.~%/-]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
