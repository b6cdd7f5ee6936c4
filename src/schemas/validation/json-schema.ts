import Ajv, { type ErrorObject, type Options, type ValidateFunction } from 'ajv';
import addFormats from 'ajv-formats';
import Ajv2019 from 'ajv/dist/2019';
import Ajv2020 from 'ajv/dist/2020';
import { ExactNumbers } from './exact-numbers';
import { correctShortArrays, type Draft, refuseMisleadingKeywords } from './json-schema-keywords';
import { compilePattern } from './json-schema-pattern';
import { refuseSiblingsOfRef, resolveDynamicReferences, withRootAnchors } from './json-schema-references';
import { replaceUnevaluatedKeywords } from './json-schema-unevaluated';
import { childPath, isObject, type JsonObject, missingField, problemAt } from './json-values';
import type { Validator } from './schema-source';

const DRAFTS = new Map<string, Draft>([
  ['draft-06', 6],
  ['draft-07', 7],
  ['draft/2019-09', 2019],
  ['draft/2020-12', 2020],
]);

const OPTIONS: Options = {
  strict: false,
  logger: false,
  ownProperties: true,
  code: { regExp: Object.assign((pattern: string) => compilePattern(pattern), { code: 'compilePattern' }) },
};

/** No loader is given to Ajv, so a `$ref` reaches nothing outside the schema itself. */
export function compileJsonSchema(text: string, stored: boolean): Validator {
  const numbers = new ExactNumbers();
  const parsed = numbers.parse(text);
  const { $schema: dialect, ...schema }: JsonObject = isObject(parsed) ? parsed : { allOf: [parsed] };
  if (schema.$async) throw new Error('$async is not supported');
  const draft = draftOf(dialect);

  let validate: ValidateFunction;
  try {
    validate = compileConforming(newAjv(draft, numbers), schema, draft, dialect);
  } catch (error) {
    if (!stored) throw error;
    // Registration took it once, and its topic has to go on working.
    validate = newAjv(draft, numbers).compile(schema);
  }
  return (payload) =>
    numbers.withParsed(payload, (value) => {
      if (validate(value)) return undefined;
      // The last error is the keyword that failed; those before it are the branches that it tried.
      const error = validate.errors?.at(-1);
      return error ? describe(error) : 'rejected';
    });
}

function newAjv(draft: Draft, numbers: ExactNumbers): Ajv {
  const ajv = new (draft === 2020 ? Ajv2020 : draft === 2019 ? Ajv2019 : Ajv)(OPTIONS);
  addFormats(ajv);
  numbers.replaceKeywordsOf(ajv);
  correctShortArrays(ajv, draft);
  return ajv;
}

/** Where Ajv departs from the draft, it is corrected or the schema is refused. */
function compileConforming(ajv: Ajv, schema: JsonObject, draft: Draft, dialect: unknown): ValidateFunction {
  if (draft >= 2019) {
    resolveDynamicReferences(ajv, schema);
    replaceUnevaluatedKeywords(ajv, draft);
  } else if (dialect !== undefined) {
    refuseSiblingsOfRef(ajv);
  }
  refuseMisleadingKeywords(ajv, draft, dialect);
  return ajv.compile(withRootAnchors(schema));
}

function draftOf(dialect: unknown): Draft {
  if (dialect === undefined) return 7;
  const name = typeof dialect === 'string' && /json-schema\.org\/(.+)\/schema#?$/.exec(dialect)?.[1];
  const draft = name && DRAFTS.get(name);
  if (!draft) throw new Error('$schema must name draft 6, 7, 2019-09 or 2020-12');
  return draft;
}

function describe({ instancePath, params, message = 'rejected' }: ErrorObject): string {
  const path = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce((parent, key) => (/^\d+$/.test(key) ? `${parent}[${key}]` : childPath(parent, key)), '');
  const { missingProperty, additionalProperty, propertyName } = params as Record<string, string | undefined>;
  if (missingProperty !== undefined) return missingField(childPath(path, missingProperty));
  const extra = additionalProperty ?? propertyName;
  if (extra !== undefined) return problemAt(childPath(path, extra), 'is not allowed');
  return problemAt(path, message);
}
