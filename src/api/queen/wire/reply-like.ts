import { ApiResponse, type ApiResponseSchemaHost } from '@nestjs/swagger';

type Schema = ApiResponseSchemaHost['schema'];

export const SAMPLE_ID = '3f2b8c1e-7a54-4d09-9b6e-0c1d2e3f4a5b';

/** Describes a reply in Swagger by example. Several examples are alternative forms. */
export function ReplyLike(status: number, description: string, ...examples: object[]): MethodDecorator {
  const forms = examples.map(schemaOf);
  return ApiResponse({ status, description, schema: forms.length === 1 ? forms[0] : { anyOf: forms } });
}

function schemaOf(example: unknown): Schema {
  if (example === null || example === undefined) return {};
  if (example instanceof Date) return { type: 'string', format: 'date-time' };
  if (Array.isArray(example)) return { type: 'array', items: schemaOf(example[0]) };
  if (typeof example !== 'object') return { type: typeof example, example };
  const properties = Object.entries(example).map(([key, value]) => [key, schemaOf(value)] as const);
  return { type: 'object', properties: Object.fromEntries(properties) };
}
