import { z } from 'zod';
import type { Operation } from './operation.js';
import { problem } from './schemas.js';

/** The OpenAPI 3.1 description, made from the same table as the routes. */
export function describeApi(all: readonly Operation[], version: string): object {
  const paths = all.map((operation) => [
    `/api${operation.path}`,
    { [operation.method.toLowerCase()]: describeOperation(operation) },
  ]);
  return {
    openapi: '3.1.0',
    info: { title: 'Weir admin API', version, license: { name: 'MIT', identifier: 'MIT' } },
    security: [{ adminToken: [] }],
    components: { securitySchemes: { adminToken: { type: 'http', scheme: 'bearer' } } },
    paths: Object.fromEntries(paths),
  };
}

function describeOperation({ method, path, summary, input, output, streams }: Operation): object {
  const parameters = Object.entries(input?.shape ?? {}).map(([name, field]) => ({
    name,
    in: 'query',
    required: !z.safeParse(field, undefined).success,
    schema: jsonSchema(field, 'input'),
  }));
  const requestBody = input && {
    required: true,
    content: { 'application/json': { schema: jsonSchema(input, 'input') } },
  };
  return {
    operationId: path.slice(1),
    summary,
    ...(method === 'GET' ? { parameters } : { requestBody }),
    responses: {
      200: {
        description: streams ? 'One event a line. Empty lines keep the connection alive' : 'Success',
        content: {
          [streams ? 'application/x-ndjson' : 'application/json']: { schema: jsonSchema(output, 'output') },
        },
      },
      default: {
        description: 'A problem (RFC 9457)',
        content: { 'application/problem+json': { schema: jsonSchema(problem, 'output') } },
      },
    },
  };
}

function jsonSchema(schema: z.core.$ZodType, io: 'input' | 'output'): object {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io });
  return rest;
}
