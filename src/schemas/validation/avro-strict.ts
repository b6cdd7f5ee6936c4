import { type Type, types } from 'avsc';
import { hasDefault, parseAvroType } from './avro-type';
import {
  childPath,
  isObject,
  type JsonObject,
  missingField,
  parseKeepingNumberKinds,
  problemAt,
  wrongType,
} from './json-values';
import type { Validator } from './schema-source';

const PRIMITIVES: Record<string, ((value: unknown) => boolean) | undefined> = {
  null: (value) => value === null,
  boolean: (value) => typeof value === 'boolean',
  int: (value) => typeof value === 'number' && (value | 0) === value,
  long: Number.isSafeInteger,
  float: (value) => typeof value === 'number',
  double: (value) => typeof value === 'number',
  string: (value) => typeof value === 'string',
  bytes: (value) => typeof value === 'string',
};

/** Judges plain JSON: union values are bare, and records may have extra keys. */
export function compileStrictAvro(schema: unknown, stored: boolean): Validator {
  const { type, defaults } = parseAvroType(schema);
  for (const { field, value } of stored ? [] : defaults) {
    const problem = check(field.type, value, '');
    if (problem !== undefined)
      throw new Error(`the default of field "${field.name}" does not fit: ${problem}`);
  }
  return (text) => check(type, parseKeepingNumberKinds(text), '');
}

function check(type: Type, value: unknown, path: string): string | undefined {
  const fitsPrimitive = PRIMITIVES[type.typeName];
  if (fitsPrimitive) {
    if (fitsPrimitive(value)) return undefined;
    if (typeof value !== 'number' || !['int', 'long'].includes(type.typeName)) {
      return wrongType(path, type.typeName, value);
    }
    const bits = type.typeName === 'int' ? 32 : 64;
    return problemAt(path, `expected ${type.typeName}, a ${bits}-bit integer in plain digits`);
  }
  if (type instanceof types.WrappedUnionType) return checkUnion(type.types, value, path);
  if (!hasShapeOf(type, value)) return wrongType(path, labelOf(type), value);
  if (type instanceof types.RecordType) return checkRecord(type, value as JsonObject, path);
  if (type instanceof types.ArrayType) {
    return firstProblem((value as unknown[]).entries(), ([index, item]) =>
      check(type.itemsType, item, `${path}[${index}]`),
    );
  }
  if (type instanceof types.MapType) {
    return firstProblem(Object.entries(value as JsonObject), ([key, item]) =>
      check(type.valuesType as Type, item, childPath(path, key)),
    );
  }
  if (type instanceof types.EnumType && !type.symbols.includes(value as string)) {
    return problemAt(path, `expected one of ${type.symbols.join(', ')}`);
  }
  if (type instanceof types.FixedType && (value as string).length !== type.size) {
    return problemAt(path, `expected a string of ${type.size} characters`);
  }
  return undefined;
}

function checkRecord(type: types.RecordType, value: JsonObject, path: string): string | undefined {
  return firstProblem(type.fields, (field) => {
    const fieldPath = childPath(path, field.name);
    if (Object.hasOwn(value, field.name)) return check(field.type, value[field.name], fieldPath);
    return hasDefault(field) ? undefined : missingField(fieldPath);
  });
}

function checkUnion(branches: Type[], value: unknown, path: string): string | undefined {
  let closest: string | undefined;
  for (const branch of branches) {
    if (!hasShapeOf(branch, value)) continue;
    const problem = check(branch, value, path);
    if (problem === undefined) return undefined;
    closest ??= problem;
  }
  return closest ?? wrongType(path, branches.map(labelOf).join(' or '), value);
}

/** Whether the value is of the JSON kind that stands for the type, whatever it holds. */
function hasShapeOf(type: Type, value: unknown): boolean {
  switch (type.typeName) {
    case 'record':
    case 'error':
    case 'map':
      return isObject(value);
    case 'array':
      return Array.isArray(value);
    case 'enum':
    case 'fixed':
      return typeof value === 'string';
    case 'int':
    case 'long':
      return typeof value === 'number';
    default:
      return PRIMITIVES[type.typeName]?.(value) ?? false;
  }
}

function labelOf(type: Type): string {
  return type instanceof types.RecordType ? 'object' : type.typeName;
}

function firstProblem<Item>(
  items: Iterable<Item>,
  problemOf: (item: Item) => string | undefined,
): string | undefined {
  for (const item of items) {
    const problem = problemOf(item);
    if (problem !== undefined) return problem;
  }
  return undefined;
}
