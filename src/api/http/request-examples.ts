import type { OpenAPIObject } from '@nestjs/swagger';

/** The parts of an OpenAPI document that decide what an example looks like. */
interface Schema {
  $ref?: string;
  allOf?: Schema[];
  type?: string;
  format?: string;
  enum?: unknown[];
  example?: unknown;
  default?: unknown;
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
}

interface Operation {
  parameters?: { name: string; required?: boolean; schema?: Schema; example?: unknown }[];
  requestBody?: { content: Record<string, { schema: Schema; example?: unknown; examples?: object }> };
}

/** Stands for an id that only an earlier reply can give. */
export const ID_TO_REPLACE = '00000000-0000-4000-8000-000000000000';

/** One story for all the routes, so that each example finds what another has made. */
const BY_NAME: Record<string, unknown> = {
  topic: 'orders',
  queue: 'orders',
  source_queue: 'orders',
  source_queue_names: ['orders'],
  namespace: 'orders',
  group: 'billing',
  partition: 'Default',
  key: 'order-7',
  name: 'sales',
  streamName: 'sales',
  config_hash: 'v1',
};

/** Routes that need one of several optional parameters, and the one that their example gives. */
const NEEDED: Record<string, string | undefined> = { '/api/v1/pop': 'namespace' };

const BY_KIND: Record<string, unknown> = {
  'date-time': '2026-05-04T12:00:00Z',
  boolean: false,
  object: {},
};

/**
 * Gives every request an example that works as it stands: the required keys, and those that have an example
 * of their own. Swagger UI would send every key, with "string" for a value.
 */
export function withRequestExamples(document: OpenAPIObject): OpenAPIObject {
  const schemas = document.components?.schemas as Record<string, Schema>;
  const exampleOf = (schema: Schema, name: string): unknown => {
    if (schema.example !== undefined) return schema.example;
    const named = schema.$ref ? schemas[schema.$ref.split('/').pop() as string] : schema.allOf?.[0];
    if (named) return exampleOf(named, name);
    if (schema.properties) {
      const shown = Object.entries(schema.properties).filter(
        ([key, { example = '' }]) => example !== '' || schema.required?.includes(key),
      );
      return Object.fromEntries(shown.map(([key, property]) => [key, exampleOf(property, key)]));
    }
    if (name in BY_NAME) return BY_NAME[name];
    if (schema.items) return [exampleOf(schema.items, name)];
    if (/(^id|Id|_id)$/.test(name)) return ID_TO_REPLACE;
    return schema.default ?? schema.enum?.[0] ?? BY_KIND[schema.format ?? schema.type ?? ''];
  };
  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    (Object.values(methods) as Operation[]).map((operation) => ({ ...operation, path })),
  );
  for (const { path, parameters = [], requestBody } of operations) {
    for (const parameter of parameters) {
      if (parameter.required || parameter.name === NEEDED[path])
        parameter.example ??= exampleOf(parameter.schema ?? {}, parameter.name);
    }
    for (const body of Object.values(requestBody?.content ?? {})) {
      if (!body.examples) body.example ??= exampleOf(body.schema, '');
    }
  }
  return document;
}
