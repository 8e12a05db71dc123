import { expect, test } from 'vitest';
import { bucketUrlOf } from './s3.js';
import { signS3, strictlyEncoded } from './sigv4.js';

// The worked examples of "Signature Calculations for the Authorization Header" in the S3 API reference.
const identity = {
  accessKeyId: 'AKIAIOSFODNN7EXAMPLE',
  secretAccessKey: 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY',
  region: 'us-east-1',
};
const now = new Date('2013-05-24T00:00:00Z');
const sign = (target, headers, who = identity) =>
  signS3(who, new URL(`https://examplebucket.s3.amazonaws.com/${target}`), 'GET', now, headers);

test.each([
  ['test.txt', { range: 'bytes=0-9' }, 'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41'],
  ['?lifecycle', {}, 'fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543'],
  ['?max-keys=2&prefix=J', {}, '34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7'],
])("GET /%s has AWS's published signature", async (target, headers, signature) => {
  const { authorization } = await sign(target, headers);
  expect(authorization).toContain('Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request');
  expect(authorization.split('Signature=')[1]).toBe(signature);
});

test('a session token is sent and signed', async () => {
  const headers = await sign('a', {}, { ...identity, sessionToken: 'token' });
  expect(headers['x-amz-security-token']).toBe('token');
  expect(headers.authorization).toContain('x-amz-security-token');
});

test('keys are encoded as the signature has them, and buckets addressed as their store expects', () => {
  expect(strictlyEncoded("a%20b/it's+(1)!*=~.mp4")).toBe('a%20b/it%27s%2B%281%29%21%2A%3D~.mp4');
  expect(bucketUrlOf('films', 'eu-west-1', undefined).href).toBe('https://films.s3.eu-west-1.amazonaws.com/');
  expect(bucketUrlOf('my.films', 'eu-west-1', undefined).href).toBe(
    'https://s3.eu-west-1.amazonaws.com/my.films/',
  );
  expect(bucketUrlOf('films', 'auto', 'http://127.0.0.1:9000/').href).toBe('http://127.0.0.1:9000/films/');
});
