/** The parts of an Avro schema or a JSON Schema that decide what a sample looks like. */
interface SchemaNode {
  type?: Schema;
  name?: string;
  fields?: SchemaNode[];
  symbols?: string[];
  size?: number;
  properties?: Record<string, Schema>;
  items?: Schema;
  anyOf?: Schema[];
  oneOf?: Schema[];
  enum?: unknown[];
  examples?: unknown[];
  const?: unknown;
  default?: unknown;
  minimum?: number;
  format?: string;
  logicalType?: string;
}
type Schema = string | Schema[] | SchemaNode;

const BY_TYPE = new Map<string, unknown>([
  ['string', 'text'],
  ['bytes', 'text'],
  ['int', 1],
  ['long', 1],
  ['integer', 1],
  ['float', 1.5],
  ['double', 1.5],
  ['number', 1.5],
  ['boolean', true],
  ['map', {}],
  ['object', {}],
  ['array', []],
]);

const BY_FORMAT = new Map([
  ['date-time', '2026-01-01T12:00:00Z'],
  ['date', '2026-01-01'],
  ['email', 'name@example.com'],
  ['uri', 'https://example.com'],
  ['uuid', '00000000-0000-4000-8000-000000000000'],
]);

/** `named` holds the samples of the Avro types defined so far. One that refers to itself gets null. */
function sampleOf(schema: Schema | undefined, named: Map<string, unknown>): unknown {
  if (schema === undefined) return null;
  if (typeof schema === 'string')
    return BY_TYPE.get(schema) ?? named.get(schema.split('.').at(-1) ?? '') ?? null;
  if (Array.isArray(schema))
    return sampleOf(
      schema.find((branch) => branch !== 'null'),
      named,
    );
  const sample = schema.const ?? schema.examples?.[0] ?? schema.default ?? sampleOfNode(schema, named);
  if (schema.name) named.set(schema.name, sample);
  return sample;
}

function sampleOfNode(node: SchemaNode, named: Map<string, unknown>): unknown {
  const members =
    node.fields?.map(({ name = '', type }) => [name, type] as const) ??
    (node.properties && Object.entries(node.properties));
  if (members) return Object.fromEntries(members.map(([name, type]) => [name, sampleOf(type, named)]));
  if (node.items) return [sampleOf(node.items, named)].filter((item) => item !== null);
  if (node.type === 'fixed') return 'x'.repeat(Math.min(node.size ?? 0, 1024));
  const formatted = node.type === 'string' ? BY_FORMAT.get(node.format ?? node.logicalType ?? '') : undefined;
  return (
    (node.symbols ?? node.enum)?.[0] ??
    node.minimum ??
    formatted ??
    sampleOf(node.type ?? node.anyOf ?? node.oneOf, named)
  );
}

/** Types that repeat one another can describe a sample far larger than their schema. */
const SAMPLE_VALUES_MAX = 10_000;

/** A starting point for a payload, or null if the text is no schema. */
export function samplePayload(schemaText: string): string | null {
  let values = 0;
  const counted = (_key: string, value: unknown): unknown => {
    if (++values > SAMPLE_VALUES_MAX) throw new RangeError('the sample is too large');
    return value;
  };
  try {
    return JSON.stringify(sampleOf(JSON.parse(schemaText) as Schema, new Map()), counted, 2);
  } catch {
    return null;
  }
}
