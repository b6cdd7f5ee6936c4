/** The parts of an Avro schema that decide what a sample looks like. */
interface AvroNode {
  type?: Avro;
  name?: string;
  namespace?: string;
  fields?: { name: string; type: Avro }[];
  symbols?: string[];
  size?: number;
  items?: Avro;
  logicalType?: string;
}
type Avro = string | Avro[] | AvroNode;

/** The samples of the types defined so far, by full name. One that is still being made has none. */
type Named = Map<string, unknown>;

const BY_TYPE = new Map<string, unknown>([
  ['null', null],
  ['string', 'text'],
  ['bytes', 'text'],
  ['int', 1],
  ['long', 1],
  ['float', 1.5],
  ['double', 1.5],
  ['boolean', true],
  ['map', {}],
]);

const fullName = (name: string, namespace: string): string =>
  name.includes('.') || namespace === '' ? name : `${namespace}.${name}`;

/** Undefined for a type within itself, which a union or an array then does without, and for what is not Avro. */
export function avroSample(schema: Avro | undefined, namespace = '', named: Named = new Map()): unknown {
  if (typeof schema === 'string') {
    return BY_TYPE.has(schema)
      ? BY_TYPE.get(schema)
      : (named.get(fullName(schema, namespace)) ?? named.get(schema));
  }
  if (Array.isArray(schema)) {
    // Every branch is visited, as a later field may use a type that one defines.
    const samples = schema.map((branch) => avroSample(branch, namespace, named));
    return (
      samples.find((sample) => sample !== undefined && sample !== null) ??
      samples.find((sample) => sample === null)
    );
  }
  if (!schema?.name) return schema && sampleOfNode(schema, namespace, named);
  const name = fullName(schema.name, schema.namespace ?? namespace);
  const sample = sampleOfNode(schema, name.split('.').slice(0, -1).join('.'), named);
  named.set(name, sample);
  return sample;
}

function sampleOfNode(node: AvroNode, namespace: string, named: Named): unknown {
  const inner = (schema: Avro | undefined): unknown => avroSample(schema, namespace, named);
  if (node.fields) {
    const members = node.fields.map(({ name, type }) => [name, inner(type)] as const);
    return members.some(([, sample]) => sample === undefined) ? undefined : Object.fromEntries(members);
  }
  if (node.type === 'array') return [inner(node.items)].filter((item) => item !== undefined);
  if (node.type === 'enum') return node.symbols?.[0];
  if (node.type === 'fixed') return 'x'.repeat(node.size ?? 0);
  if (node.type === 'string' && node.logicalType === 'uuid') return '00000000-0000-4000-8000-000000000000';
  return inner(node.type);
}
