import type Ajv from 'ajv';
import { _, type CodeKeywordDefinition, type KeywordCxt } from 'ajv';
import type { JsonObject } from './json-values';

export type Draft = 6 | 7 | 2019 | 2020;

/** The first and last draft that have each keyword. Any other would pass over it, and check nothing. */
const DRAFTS_WITH: Record<string, [Draft, Draft]> = {
  if: [7, 2020],
  additionalItems: [6, 2019],
  prefixItems: [2020, 2020],
  minContains: [2019, 2020],
  maxContains: [2019, 2020],
  unevaluatedItems: [2019, 2020],
  unevaluatedProperties: [2019, 2020],
  dependentRequired: [2019, 2020],
  dependentSchemas: [2019, 2020],
  $recursiveRef: [2019, 2019],
  $dynamicRef: [2020, 2020],
};

const DIALECTS: Record<Draft, string> = {
  6: 'http://json-schema.org/draft-06/schema#',
  7: 'http://json-schema.org/draft-07/schema#',
  2019: 'https://json-schema.org/draft/2019-09/schema',
  2020: 'https://json-schema.org/draft/2020-12/schema',
};

/** Runs `code` in place of the keyword's own wherever the user's schema has it. Meta-schemas keep Ajv's. */
export function overrideKeyword(
  ajv: Ajv,
  keyword: string,
  code: (context: KeywordCxt, original: () => void) => void,
): void {
  if (!ajv.getKeyword(keyword)) ajv.removeKeyword(keyword).addKeyword({ keyword, code: () => undefined });
  const definition = ajv.getKeyword(keyword) as Partial<CodeKeywordDefinition>;
  const { code: own } = definition;
  definition.code = (context, ruleType) => {
    const original = (): void => own?.(context, ruleType);
    if (context.it.schemaEnv.root.meta) original();
    else code(context, original);
  };
}

/** Compiling fails wherever `problemOf` finds fault with the keyword. Only real subschemas are compiled. */
export function refuseKeyword(
  ajv: Ajv,
  keyword: string,
  problemOf: (context: KeywordCxt) => string | false,
): void {
  overrideKeyword(ajv, keyword, (context, original) => {
    const problem = problemOf(context);
    if (problem) throw new Error(`${keyword} at ${context.it.errSchemaPath} ${problem}`);
    original();
  });
}

/** Ajv reads the verdict on an item that a short array does not have. */
export function correctShortArrays(ajv: Ajv, draft: Draft): void {
  // Without a block of its own, a tuple that is not filled skips the keywords after it.
  overrideKeyword(
    ajv,
    draft === 2020 ? 'prefixItems' : 'items',
    ({ gen }, original) => void gen.block(original),
  );
  // An empty array would get the verdict of the array before it.
  overrideKeyword(ajv, 'contains', (context, original) => {
    if ((context.parentSchema.minContains ?? 1) === 1) {
      context.setParams({ min: 1 });
      context.fail(_`${context.data}.length === 0`);
    }
    original();
  });
}

/** Refuses what would be ignored though it reads as a constraint, and what Ajv applies otherwise than the draft. */
export function refuseMisleadingKeywords(ajv: Ajv, draft: Draft, dialect: unknown): void {
  for (const [keyword, [first, last]] of Object.entries(DRAFTS_WITH)) {
    if (draft >= first && draft <= last) continue;
    refuseKeyword(ajv, keyword, () => `is not in this draft: set "$schema" to "${DIALECTS[last]}"`);
  }
  refuseKeyword(
    ajv,
    'nullable',
    ({ schema }) => schema === true && 'is not JSON Schema: add "null" to "type"',
  );
  refuseKeyword(ajv, '$schema', ({ schema }) => schema !== dialect && 'differs from that of the top level');
  for (const keyword of ['properties', 'dependencies', 'dependentRequired', 'dependentSchemas']) {
    refuseKeyword(
      ajv,
      keyword,
      ({ schema }) => Object.hasOwn(schema as JsonObject, '__proto__') && 'cannot have "__proto__"',
    );
  }
}
