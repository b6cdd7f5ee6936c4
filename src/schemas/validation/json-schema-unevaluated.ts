import type Ajv from 'ajv';
import type { AnySchema, SchemaObjCxt, ValidateFunction } from 'ajv';
import { compileSchema, resolveRef, SchemaEnv } from 'ajv/dist/compile';
import { resolveUrl } from 'ajv/dist/compile/resolve';
import type { DataValidateFunction } from 'ajv/dist/types';
import type { Draft } from './json-schema-keywords';
import { compilePattern } from './json-schema-pattern';
import { isObject, type JsonObject } from './json-values';

type Container = JsonObject | unknown[];

/**
 * Replaces Ajv's `unevaluatedProperties` and `unevaluatedItems`, which lose track of what `if`, `contains`
 * and the branches of `anyOf` have evaluated.
 */
export function replaceUnevaluatedKeywords(ajv: Ajv, draft: Draft): void {
  ajv.opts.unevaluated = false;
  for (const [keyword, type] of [
    ['unevaluatedProperties', 'object'],
    ['unevaluatedItems', 'array'],
  ] as const) {
    ajv.removeKeyword(keyword).addKeyword({
      keyword,
      type,
      schemaType: ['boolean', 'object'],
      compile: (rest: AnySchema, parent: JsonObject, { schemaEnv, baseId }: SchemaObjCxt) => {
        const subschema = new Subschema(ajv, draft, schemaEnv.root, baseId, {
          ...parent,
          [keyword]: undefined,
        });
        return checkOfRest(keyword, subschema, subschema.child(rest));
      },
    });
  }
}

function checkOfRest(keyword: string, subschema: Subschema, rest: Subschema): DataValidateFunction {
  // Finds its faults now. In a recursive schema, the function itself is there only later.
  rest.compile();
  const check: DataValidateFunction = (data: Container, context) => {
    const validate = rest.compile();
    const evaluated = subschema.evaluatedIn(data, new Set());
    for (const [key, value] of Object.entries(data)) {
      if (evaluated.has(key) || validate(value)) continue;
      const path = `${context?.instancePath ?? ''}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
      const error = validate.schema === false ? undefined : validate.errors?.at(-1);
      const instancePath = path + (error?.instancePath ?? '');
      check.errors = [{ keyword, params: {}, message: 'is not allowed', ...error, instancePath }];
      return false;
    }
    return true;
  };
  return check;
}

class Subschema {
  private readonly children = new Map<unknown, Subschema>();
  /** Without them, each level of a recursive schema would double the work. */
  private readonly verdicts = new WeakMap<Container, boolean>();
  private validate?: ValidateFunction;
  private patterns?: RegExp[];

  constructor(
    private readonly ajv: Ajv,
    private readonly draft: Draft,
    private readonly root: SchemaEnv,
    private readonly baseId: string,
    private readonly schema: unknown,
  ) {}

  child(schema: unknown): Subschema {
    return this.remembered(schema, () => {
      const id = isObject(schema) && typeof schema.$id === 'string' ? schema.$id : undefined;
      const baseId = id ? resolveUrl(this.ajv.opts.uriResolver, this.baseId, id) : this.baseId;
      return new Subschema(this.ajv, this.draft, this.root, baseId, schema);
    });
  }

  compile(): ValidateFunction {
    const { root, baseId, schema } = this;
    const environment = (): SchemaEnv => new SchemaEnv({ schema: schema as AnySchema, root, baseId });
    return (this.validate ??= compileSchema.call(this.ajv, environment()).validate as ValidateFunction);
  }

  /** Adds the keys or indexes that it evaluates, given that `data` fits it. */
  evaluatedIn(data: Container, keys: Set<string>): Set<string> {
    const { schema } = this;
    if (!isObject(schema)) return keys;
    for (const [key, value] of Object.entries(data)) {
      const evaluated = Array.isArray(data)
        ? this.hasItem(schema, Number(key), value)
        : this.hasProperty(schema, key);
      if (evaluated) keys.add(key);
    }
    for (const applied of this.appliedTo(data, schema)) applied.evaluatedIn(data, keys);
    return keys;
  }

  private hasProperty(schema: JsonObject, key: string): boolean {
    this.patterns ??= Object.keys(schema.patternProperties ?? {}).map(compilePattern);
    return (
      (schema.additionalProperties ?? schema.unevaluatedProperties) !== undefined ||
      Object.hasOwn(schema.properties ?? {}, key) ||
      this.patterns.some((pattern) => pattern.test(key))
    );
  }

  private hasItem(schema: JsonObject, index: number, item: unknown): boolean {
    const [tuple, rest] = Array.isArray(schema.items)
      ? [schema.items, schema.additionalItems]
      : [this.draft === 2020 ? schema.prefixItems : undefined, schema.items];
    if ((rest ?? schema.unevaluatedItems) !== undefined) return true;
    if (Array.isArray(tuple) && index < tuple.length) return true;
    return (
      this.draft === 2020 && schema.contains !== undefined && this.child(schema.contains).compile()(item)
    );
  }

  private appliedTo(data: Container, schema: JsonObject): Subschema[] {
    const listed = (schemas: unknown): Subschema[] => [schemas ?? []].flat().map((one) => this.child(one));
    const condition = listed(schema.if).at(0);
    const dependents = [schema.dependentSchemas, schema.dependencies]
      .flatMap((byKey) => (isObject(byKey) && isObject(data) ? Object.entries(byKey) : []))
      .filter(([key, dependent]) => Object.hasOwn(data, key) && isObject(dependent));
    return [
      ...listed(schema.allOf),
      ...[...listed(schema.anyOf), ...listed(schema.oneOf)].filter((branch) => branch.takes(data)),
      ...(condition
        ? condition.takes(data)
          ? [condition, ...listed(schema.then)]
          : listed(schema.else)
        : []),
      ...dependents.map(([, dependent]) => this.child(dependent)),
      ...[schema.$ref, schema.$dynamicRef, schema.$recursiveRef]
        .filter((reference) => typeof reference === 'string')
        .map((reference) => this.target(reference)),
    ];
  }

  private takes(data: Container): boolean {
    const verdict = this.verdicts.get(data) ?? this.compile()(data);
    this.verdicts.set(data, verdict);
    return verdict;
  }

  private target(reference: string): Subschema {
    return this.remembered(reference, () => {
      const { ajv, draft, root, baseId } = this;
      const found =
        reference === '#' && baseId === root.baseId ? root : resolveRef.call(ajv, root, baseId, reference);
      // Ajv gives a schema without references of its own bare, and then its base does not matter.
      if (!(found instanceof SchemaEnv)) return new Subschema(ajv, draft, root, baseId, found);
      return new Subschema(ajv, draft, found.root, found.baseId, found.schema);
    });
  }

  private remembered(key: unknown, create: () => Subschema): Subschema {
    const subschema = this.children.get(key) ?? create();
    this.children.set(key, subschema);
    return subschema;
  }
}
