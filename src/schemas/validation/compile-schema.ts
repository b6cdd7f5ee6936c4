import { messageOf } from '../../observability/message-of';
import { compileLenientAvro } from './avro-lenient';
import { compileStrictAvro } from './avro-strict';
import { compileJsonSchema } from './json-schema';
import { isObject } from './json-values';
import type { SchemaFormat, SchemaSource, Validator } from './schema-source';

export interface CompiledSchema {
  readonly format: SchemaFormat;
  readonly validate: Validator;
}

const ANNOTATIONS = ['title', 'description', 'default', 'examples', 'deprecated', 'readOnly', 'writeOnly'];
const AVRO_ONLY_TYPES = /^(record|error|enum|fixed|map|int|long|float|double|bytes)$/;
const JSON_SCHEMA_ONLY_TYPES = /^(object|integer|number)$/;
/** Avro would take these as annotations, and silently check nothing. */
const JSON_SCHEMA_KEYWORDS = [
  ...['$schema', '$id', '$ref', '$dynamicRef', '$recursiveRef', '$defs', 'definitions'],
  ...['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else', 'const', 'enum'],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf'],
  ...['pattern', 'format', 'minLength', 'maxLength', 'contentEncoding', 'contentMediaType'],
  ...['prefixItems', 'additionalItems', 'unevaluatedItems', 'minItems', 'maxItems', 'uniqueItems'],
  ...['contains', 'minContains', 'maxContains'],
  ...['properties', 'patternProperties', 'additionalProperties', 'unevaluatedProperties', 'propertyNames'],
  ...['required', 'minProperties', 'maxProperties', 'dependencies', 'dependentRequired', 'dependentSchemas'],
];

/** Throws an Error that says what is wrong with the schema. */
export function compileSchema(source: SchemaSource): CompiledSchema {
  const text = source.schemaJson.replace(/^\uFEFF/, '');
  const schema = parse(text);
  const stored = source.format !== undefined;
  const format = source.format ?? (looksLikeJsonSchema(schema) ? 'json-schema' : 'avro');
  try {
    if (format === 'json-schema') {
      return { format, validate: compileJsonSchema(text, stored) };
    }
    if (!source.lenient) return { format, validate: compileStrictAvro(schema, stored) };
    // A stored schema may have come from queue-ti, which has already judged it.
    if (!stored) compileStrictAvro(schema, false);
    return { format, validate: compileLenientAvro(schema) };
  } catch (cause) {
    const name = format === 'avro' ? 'Avro schema' : 'JSON Schema';
    throw new Error(`invalid ${name}: ${messageOf(cause)}`, { cause });
  }
}

function parse(text: string): unknown {
  // queue-ti takes a primitive's name without its quotes.
  if (/^(?!true$|false$)[a-z]+$/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new Error(`the schema is not valid JSON: ${messageOf(cause)}`, { cause });
  }
}

function looksLikeJsonSchema(schema: unknown): boolean {
  if (!isObject(schema)) return typeof schema === 'boolean';
  if (Object.keys(schema).every((key) => ANNOTATIONS.includes(key))) return true;
  const types = [schema.type].flat().filter((type) => typeof type === 'string');
  if (types.some((type) => AVRO_ONLY_TYPES.test(type))) return false;
  return (
    Array.isArray(schema.type) ||
    types.some((type) => JSON_SCHEMA_ONLY_TYPES.test(type)) ||
    JSON_SCHEMA_KEYWORDS.some((keyword) => keyword in schema) ||
    // An Avro array has both.
    (schema.type === 'array' ? !('items' in schema) : !('type' in schema) && 'items' in schema) ||
    [schema.items].flat().some(looksLikeJsonSchema)
  );
}
