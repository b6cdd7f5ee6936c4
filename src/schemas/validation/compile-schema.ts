import { messageOf } from '../../observability/message-of';
import { compileLenientAvro } from './avro-lenient';
import { compileStrictAvro } from './avro-strict';
import { compileJsonSchema } from './json-schema';
import { isObject, type JsonObject } from './json-values';
import type { SchemaFormat, SchemaSource, Validator } from './schema-source';

export interface CompiledSchema {
  readonly format: SchemaFormat;
  readonly validate: Validator;
}

const AVRO_ONLY_TYPES = /^(record|error|enum|fixed|map|int|long|float|double|bytes)$/;
const JSON_SCHEMA_ONLY_TYPES = /^(object|integer|number)$/;
/** Avro would take these as annotations, and silently check nothing. */
const JSON_SCHEMA_KEYWORDS = [
  ...['$schema', '$ref', '$defs', 'allOf', 'anyOf', 'oneOf', 'not', 'const', 'enum', 'properties'],
  ...['required', 'pattern', 'format', 'minLength', 'maxLength', 'minItems', 'maxItems'],
  ...['uniqueItems', 'contains', 'prefixItems'],
];

/** Throws an Error that says what is wrong with the schema. */
export function compileSchema(source: SchemaSource): CompiledSchema {
  const schema = parse(source.schemaJson);
  const format = source.format ?? (looksLikeJsonSchema(schema) ? 'json-schema' : 'avro');
  try {
    if (format === 'json-schema') {
      return { format, validate: compileJsonSchema(schema as JsonObject) };
    }
    if (!source.lenient) return { format, validate: compileStrictAvro(schema) };
    // A stored schema may have come from queue-ti, which has already judged it.
    if (!source.format) compileStrictAvro(schema);
    return { format, validate: compileLenientAvro(schema) };
  } catch (cause) {
    const name = format === 'avro' ? 'Avro schema' : 'JSON Schema';
    throw new Error(`invalid ${name}: ${messageOf(cause)}`, { cause });
  }
}

function parse(text: string): unknown {
  // queue-ti takes a primitive's name without its quotes.
  if (/^[a-z]+$/.test(text)) return text;
  try {
    return JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch (cause) {
    throw new Error(`the schema is not valid JSON: ${messageOf(cause)}`, { cause });
  }
}

function looksLikeJsonSchema(schema: unknown): boolean {
  if (!isObject(schema)) return false;
  const types = [schema.type].flat().filter((type) => typeof type === 'string');
  if (types.some((type) => AVRO_ONLY_TYPES.test(type))) return false;
  return (
    Array.isArray(schema.type) ||
    types.some((type) => JSON_SCHEMA_ONLY_TYPES.test(type)) ||
    JSON_SCHEMA_KEYWORDS.some((keyword) => keyword in schema) ||
    looksLikeJsonSchema(schema.items)
  );
}
