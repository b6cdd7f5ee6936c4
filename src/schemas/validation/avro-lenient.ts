import {
  childPath,
  isLongLiteral,
  isObject,
  type JsonObject,
  missingField,
  parseKeepingNumberKinds,
  wrongType,
} from './json-values';
import type { Validator } from './schema-source';

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

/**
 * Takes whatever queue-ti takes. It reads the schema's JSON rather than a parsed type, because
 * queue-ti looks into a record only where it is defined, and takes schemas that avsc refuses.
 */
export function compileLenientAvro(schema: unknown): Validator {
  return (text) => {
    const value = parseKeepingNumberKinds(text);
    return typeNameOf(schema) === 'record' ? check(schema, value ?? {}, '') : undefined;
  };
}

function typeNameOf(schema: unknown): unknown {
  return isObject(schema) ? schema.type : schema;
}

function check(schema: unknown, value: unknown, path: string): string | undefined {
  const name = typeNameOf(schema);
  const branches: unknown[] = Array.isArray(name) ? name : [schema];
  if (branches.some((branch) => typeNameOf(branch) === 'null')) return undefined;
  if (Array.isArray(name)) {
    if (branches.some((branch) => check(branch, value, path) === undefined)) return undefined;
    return wrongType(path, branches.map(typeNameOf).join(' or '), value);
  }
  if (name !== 'record') {
    return fits(name, value) ? undefined : wrongType(path, String(name), value);
  }
  if (!isObject(value)) return wrongType(path, 'object', value);
  for (const field of (schema as { fields: (JsonObject & { name: string })[] }).fields) {
    const fieldPath = childPath(path, field.name);
    if (Object.hasOwn(value, field.name)) {
      const problem = check(field.type, value[field.name], fieldPath);
      if (problem !== undefined) return problem;
    } else if (!Object.hasOwn(field, 'default')) {
      return missingField(fieldPath);
    }
  }
  return undefined;
}

function fits(name: unknown, value: unknown): boolean {
  switch (name) {
    case 'string':
    case 'boolean':
      return typeof value === name;
    case 'int':
    case 'long':
      return typeof value === 'string' ? isLongLiteral(value) : Number.isSafeInteger(value);
    case 'float':
    case 'double':
      return typeof value === 'string' ? JSON_NUMBER.test(value) : typeof value === 'number';
    default:
      return value !== null;
  }
}
