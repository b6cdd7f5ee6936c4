import Ajv, { type ErrorObject, type Options } from 'ajv';
import addFormats from 'ajv-formats';
import Ajv2019 from 'ajv/dist/2019';
import Ajv2020 from 'ajv/dist/2020';
import { childPath, type JsonObject, missingField, problemAt } from './json-values';
import type { Validator } from './schema-source';

const DRAFTS: Record<string, (new (options: Options) => Ajv) | undefined> = {
  'draft-06': Ajv,
  'draft-07': Ajv,
  'draft/2019-09': Ajv2019,
  'draft/2020-12': Ajv2020,
};

/** No loader is given to Ajv, so a `$ref` reaches nothing outside the schema itself. */
export function compileJsonSchema({ $schema: dialect, ...schema }: JsonObject): Validator {
  if (schema.$async) throw new Error('$async is not supported');
  const ajv = new (draftOf(dialect))({ strict: false, logger: false, ownProperties: true });
  addFormats(ajv);
  const validate = ajv.compile(schema);
  return (text) => {
    if (validate(JSON.parse(text))) return undefined;
    // The last error is the keyword that failed; those before it are the branches that it tried.
    const error = validate.errors?.at(-1);
    return error ? describe(error) : 'rejected';
  };
}

function draftOf(dialect: unknown): new (options: Options) => Ajv {
  if (dialect === undefined) return Ajv;
  const name = typeof dialect === 'string' && /json-schema\.org\/(.+)\/schema#?$/.exec(dialect)?.[1];
  const draft = name && Object.hasOwn(DRAFTS, name) ? DRAFTS[name] : undefined;
  if (!draft) throw new Error('$schema must name draft 6, 7, 2019-09 or 2020-12');
  return draft;
}

function describe({ instancePath, params, message = 'rejected' }: ErrorObject): string {
  const path = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce((parent, key) => (/^\d+$/.test(key) ? `${parent}[${key}]` : childPath(parent, key)), '');
  const { missingProperty, additionalProperty, unevaluatedProperty, propertyName } = params as Record<
    string,
    string | undefined
  >;
  if (missingProperty !== undefined) return missingField(childPath(path, missingProperty));
  const extra = additionalProperty ?? unevaluatedProperty ?? propertyName;
  if (extra !== undefined) return problemAt(childPath(path, extra), 'is not allowed');
  return problemAt(path, message);
}
