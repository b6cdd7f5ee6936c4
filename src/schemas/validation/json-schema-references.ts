import type Ajv from 'ajv';
import type { CodeKeywordDefinition } from 'ajv';
import { overrideKeyword, refuseKeyword } from './json-schema-keywords';
import { isObject, type JsonObject } from './json-values';

const ANCHOR_OF: Record<string, (reference: string) => [keyword: string, value: unknown]> = {
  $dynamicRef: (reference) => ['$dynamicAnchor', reference.split('#').at(1)],
  $recursiveRef: () => ['$recursiveAnchor', true],
};

/** Ajv has rules for these, though they constrain nothing. */
const NO_CONSTRAINT = new Set(['$ref', '$comment', '$schema', '$id', 'nullable']);

/**
 * A dynamic reference with one possible target is an ordinary one. Ajv does not follow the dynamic scope
 * that chooses among several, so that is refused.
 */
export function resolveDynamicReferences(ajv: Ajv, root: JsonObject): void {
  const followRef = (ajv.getKeyword('$ref') as CodeKeywordDefinition).code;
  for (const [keyword, anchorOf] of Object.entries(ANCHOR_OF)) {
    overrideKeyword(ajv, keyword, (context) => followRef(context));
    refuseKeyword(ajv, keyword, ({ schema }) => {
      const [anchor, name] = anchorOf(schema as string);
      return occurrences(root, anchor, name) > 1 && `has more than one ${anchor} to choose from`;
    });
  }
  // Ajv skips to the target of a subschema with no rule but `$ref`, and loops if that is inside it.
  overrideKeyword(ajv, '$id', () => undefined);
}

/** Drafts 6 and 7 ignore whatever stands beside a `$ref`, which its author hardly meant. */
export function refuseSiblingsOfRef(ajv: Ajv): void {
  refuseKeyword(ajv, '$ref', ({ parentSchema, it }) => {
    const sibling = Object.keys(parentSchema).find((key) =>
      key === '$id'
        ? parentSchema !== it.schemaEnv.root.schema
        : ajv.getKeyword(key) && !NO_CONSTRAINT.has(key),
    );
    return sibling !== undefined && `makes this draft ignore ${sibling} beside it: put the $ref in an allOf`;
  });
}

/** Ajv finds the anchors of every subschema but the root. */
export function withRootAnchors(schema: JsonObject): JsonObject {
  const anchors = new Set([schema.$anchor, schema.$dynamicAnchor].filter((name) => typeof name === 'string'));
  if (anchors.size === 0) return schema;
  const aliases = [...anchors].map((name) => [`anchor ${name}`, { $anchor: name, $ref: '#' }] as const);
  const definitions = isObject(schema.$defs) ? schema.$defs : {};
  return { ...schema, $defs: { ...definitions, ...Object.fromEntries(aliases) } };
}

function occurrences(within: unknown, key: string, value: unknown): number {
  if (typeof within !== 'object' || within === null) return 0;
  return Object.entries(within).reduce(
    (sum, [name, item]) => sum + (name === key && item === value ? 1 : occurrences(item, key, value)),
    0,
  );
}
