import { type ForSchemaOptions, type Schema, Type, type types } from 'avsc';
import { isObject } from './json-values';

type Field = types.RecordType['fields'][number];

export interface AvroType {
  readonly type: Type;
  /** Not yet checked against their fields' types. */
  readonly defaults: readonly { field: Field; value: unknown }[];
}

const withDefault = new WeakSet<Field>();

export function hasDefault(field: Field): boolean {
  return withDefault.has(field);
}

/** Defaults are kept from avsc, which tries only a union's first branch and refuses a long above 2^53. */
export function parseAvroType(schema: unknown): AvroType {
  const defaults: { field: Field; value: unknown }[] = [];
  const typeHook = (definition: unknown, options: ForSchemaOptions): Type | undefined => {
    if (!isObject(definition) || !['record', 'error'].includes(definition.type as string)) return undefined;
    const fields = Array.isArray(definition.fields) ? definition.fields.filter(isObject) : [];
    if (fields.every((field) => field.default === undefined)) return undefined;
    const bare = (definition.fields as unknown[]).map((field) =>
      isObject(field) ? { ...field, default: undefined } : field,
    );
    const record = Type.forSchema({ ...definition, fields: bare } as Schema, options) as types.RecordType;
    record.fields.forEach((field, index) => {
      if (fields[index].default === undefined) return;
      withDefault.add(field);
      defaults.push({ field, value: withSafeLongs(fields[index].default) });
    });
    return record;
  };
  // Wrapped unions may have branches that plain values cannot tell apart, such as two records.
  const type = Type.forSchema(schema as Schema, { wrapUnions: true, noAnonymousTypes: true, typeHook });
  return { type, defaults };
}

/** As in a payload, a 64-bit integer becomes a safe one. */
function withSafeLongs(value: unknown): unknown {
  const isUnsafeLong = (item: unknown): boolean =>
    typeof item === 'number' && Math.abs(item) >= 2 ** 53 && Math.abs(item) <= 2 ** 63;
  return JSON.parse(JSON.stringify(value), (_key, item: unknown) =>
    isUnsafeLong(item) ? Number.MAX_SAFE_INTEGER : item,
  );
}
