import { unescape as percentDecoded } from 'node:querystring';
import { XMLParser } from 'fast-xml-parser';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { isProblem, Problem, SetupError } from '../../problem.js';
import { PAGE_ENTRIES } from '../listing.js';
import { isMediaName } from '../media-types.js';
import type { ListEntry, Listing, Origin } from '../origin.js';
import {
  encodePath,
  isHidden,
  joinPath,
  noSuchFile,
  prefixMatcher,
  splitPath,
  unicodeForms,
} from '../path.js';
import { type AwsAccess, type CredentialOptions, findCredentials } from './aws-credentials.js';
import type { OriginRequest, OriginResponse } from './client.js';
import { RemoteOrigin } from './remote-origin.js';
import { signS3, strictlyEncoded } from './sigv4.js';

/** Of the names that begin like one video's. */
const MAX_NAME_PAGES = 5;
/** How long a key's other Unicode form is tried first, which spares each read a miss. */
const FORM_KEPT_MS = 60_000;
/** A missing key gets 403 where the bucket may not be listed. */
const MISSING = [403, 404];

const xml = new XMLParser({
  parseTagValue: false,
  trimValues: false,
  // Numeric character references, which stores use for quotes and line breaks in keys.
  htmlEntities: true,
  isArray: (name) => name === 'Contents' || name === 'CommonPrefixes',
});

const listBucketResult = z.object({
  ListBucketResult: z.object({
    Contents: z.array(z.object({ Key: z.string(), Size: z.coerce.number() })).default([]),
    CommonPrefixes: z.array(z.object({ Prefix: z.string() })).default([]),
    NextContinuationToken: z.string().optional(),
  }),
});

export interface S3Options extends CredentialOptions {
  isRequesterPays?: boolean;
}

/** A bucket, or a prefix in one, on AWS or any store that speaks its API. */
export class S3Origin extends RemoteOrigin implements Origin {
  readonly isWebServer = false;
  protected readonly maySplitAtBackslash = false;
  /** The form in which the bucket has a target, where that is another. */
  readonly #storedForms = new LRUCache<string, string>({ max: 4096, ttl: FORM_KEPT_MS });
  readonly #credentials: AwsAccess['credentials'];
  readonly #bucketUrl: URL;
  /** Empty, or ending in a slash. */
  readonly #prefix: string;

  static async open(
    location: string,
    environment: NodeJS.ProcessEnv,
    allowedHosts: readonly string[],
    options: S3Options,
  ): Promise<S3Origin> {
    const access = await findCredentials(environment, options);
    return new S3Origin(location, environment, allowedHosts, { ...options, ...access });
  }

  /** With no credentials, requests are anonymous. */
  private constructor(
    location: string,
    environment: NodeJS.ProcessEnv,
    allowedHosts: readonly string[],
    { region, credentials, isRequesterPays }: S3Options & AwsAccess,
  ) {
    const [, bucket, path = ''] = /^s3:\/\/([\w.-]+)(?:\/(.*))?$/is.exec(location) ?? [];
    if (!bucket) {
      throw new SetupError(
        `${location} is not an S3 location. Write it as s3://bucket or s3://bucket/prefix.`,
      );
    }
    const bucketUrl = bucketUrlOf(
      bucket,
      region,
      environment.AWS_ENDPOINT_URL_S3 || environment.AWS_ENDPOINT_URL,
    );
    const prefix = path.replace(/\/*$/, '/').replace(/^\/$/, '');
    if (isRequesterPays && !credentials) {
      throw new SetupError('--s3-requester-pays needs AWS credentials, whose account is charged.');
    }
    const payer: Record<string, string> = isRequesterPays ? { 'x-amz-request-payer': 'requester' } : {};
    const headers =
      credentials &&
      (async (url: URL, method: string) =>
        signS3({ ...(await credentials.get()), region }, url, method, new Date(), payer));
    super(new URL(bucketUrl.href + strictlyEncoded(encodePath(prefix))), allowedHosts, { headers });
    this.#credentials = credentials;
    this.#bucketUrl = bucketUrl;
    this.#prefix = prefix;
  }

  async list(folder: string, cursor?: string): Promise<Listing> {
    const { entries, next, isEmpty } = await this.#listPage(await this.#storedFolder(folder), '', cursor);
    // A folder exists only through the keys under it.
    if (isEmpty && folder !== '' && cursor === undefined) {
      throw noSuchFile();
    }
    return { entries: entries.filter(({ kind, name }) => kind === 'folder' || isMediaName(name)), next };
  }

  /** S3 matches a prefix exactly, so in a folder of more than one page only the usual letter cases are found. */
  async namesIn(given: string, prefix: string, anyCase: string[] = []): Promise<string[] | undefined> {
    try {
      const folder = await this.#storedFolder(given);
      const first = anyCase.length > 0 ? await this.#listPage(folder, '', undefined) : undefined;
      if (first && !first.next) {
        return first.entries.map(({ name }) => name).filter(prefixMatcher(prefix, anyCase));
      }
      const spellings = [...new Set([prefix, ...anyCase.flatMap(usualCases)].flatMap(unicodeForms))];
      const names = await Promise.all(spellings.map((each) => this.#namesBeginning(folder, each)));
      return [...new Set(names.flat())];
    } catch (error) {
      // A policy may allow reading and not listing.
      return isProblem(error, 'origin-refused') ? undefined : Promise.reject(error);
    }
  }

  protected override urlOf(target: string): URL {
    return super.urlOf(strictlyEncoded(target));
  }

  /** S3 compares bytes, and a Mac uploads in another Unicode form than most keyboards type. */
  protected override async send(
    target: string,
    request: OriginRequest,
    keeps?: (location: URL) => boolean,
  ): Promise<OriginResponse> {
    const likeliest = this.#storedForms.get(target) ?? target;
    const first = await super.send(likeliest, request, keeps);
    // S3's status for an expired token.
    if (first.status === 400) {
      this.#credentials?.renewSoon();
    }
    if (!mayLackKey(first, request.method)) {
      return first;
    }
    this.#storedForms.delete(target);
    for (const form of formsOf(target).filter((each) => each !== likeliest)) {
      const response = await super.send(form, request, keeps).catch((error) => {
        first.close();
        throw error;
      });
      if (!MISSING.includes(response.status)) {
        first.close();
        this.#storedForms.set(target, response.status < 400 ? form : undefined);
        return response;
      }
      response.close();
    }
    return first;
  }

  /** The Unicode form of a folder that has keys under it. */
  async #storedFolder(folder: string): Promise<string> {
    const forms = unicodeForms(folder);
    for (const form of forms.length > 1 ? forms : []) {
      if (!(await this.#listPage(form, '', undefined)).isEmpty) {
        return form;
      }
    }
    return folder;
  }

  async #namesBeginning(folder: string, prefix: string): Promise<string[]> {
    let page = await this.#listPage(folder, prefix, undefined);
    const entries = [...page.entries];
    for (let pages = 1; page.next && pages < MAX_NAME_PAGES; pages++) {
      page = await this.#listPage(folder, prefix, page.next);
      entries.push(...page.entries);
    }
    return entries.map(({ name }) => name);
  }

  async #listPage(folder: string, namePrefix: string, cursor: string | undefined) {
    const inside = this.#prefix + (folder === '' ? '' : `${folder}/`);
    const query = {
      ...(cursor && { 'continuation-token': cursor }),
      delimiter: '/',
      'list-type': '2',
      'max-keys': String(PAGE_ENTRIES),
      prefix: inside + namePrefix,
    };
    const pairs = Object.entries(query).map(
      ([name, value]) => `${name}=${strictlyEncoded(encodeURIComponent(value))}`,
    );
    const { text } = await this.fetchDocument(new URL(`?${pairs.join('&')}`, this.#bucketUrl));
    const { Contents, CommonPrefixes, NextContinuationToken } = parseListing(text);
    const entries = [
      ...CommonPrefixes.map(
        ({ Prefix }): ListEntry => ({ kind: 'folder', name: Prefix.slice(inside.length, -1) }),
      ),
      ...Contents.map(
        ({ Key, Size }): ListEntry => ({ kind: 'file', name: Key.slice(inside.length), sizeBytes: Size }),
      ),
    ];
    return {
      entries: entries.filter(({ name }) => name !== '' && !isHidden(name)),
      next: NextContinuationToken || undefined,
      // A page may be empty and not the last, as where deleted versions lie.
      isEmpty: entries.length === 0 && !NextContinuationToken,
    };
  }
}

/** The store's own errors are XML. Any other comes from something in front of it, and is not about the key. */
function mayLackKey({ status, headers }: OriginResponse, method: string): boolean {
  return MISSING.includes(status) && (method === 'HEAD' || /xml/.test(headers['content-type'] ?? ''));
}

/** The target itself, and with its folder and its name in each Unicode form. */
function formsOf(target: string): string[] {
  const { folder, name } = splitPath(percentDecoded(target));
  const [, ...others] = unicodeForms(folder).flatMap((each) =>
    unicodeForms(name).map((form) => joinPath(each, form)),
  );
  return [target, ...others.map(encodePath)];
}

function usualCases(text: string): string[] {
  const lower = text.toLowerCase();
  return [lower, text.toUpperCase(), lower.replace(/^./u, (initial) => initial.toUpperCase())];
}

function parseListing(text: string) {
  try {
    return listBucketResult.parse(xml.parse(text)).ListBucketResult;
  } catch {
    throw new Problem(
      'origin-failed',
      'The origin did not answer with an S3 listing. Check AWS_ENDPOINT_URL.',
    );
  }
}

/** Other stores are addressed by path. So is a bucket whose name would not match AWS's certificate. */
export function bucketUrlOf(bucket: string, region: string, endpoint: string | undefined): URL {
  if (!/^[\w-]+$/.test(region)) {
    throw new SetupError(`AWS_REGION must be a name such as eu-west-1, not ${JSON.stringify(region)}.`);
  }
  if (endpoint) {
    if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
      throw new SetupError(
        'AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL must be a URL that begins with http:// or https://.',
      );
    }
    return new URL(`${endpoint.replace(/\/+$/, '')}/${bucket}/`);
  }
  const service = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return new URL(
    /^[a-z0-9-]+$/.test(bucket) ? `https://${bucket}.${service}/` : `https://${service}/${bucket}/`,
  );
}
