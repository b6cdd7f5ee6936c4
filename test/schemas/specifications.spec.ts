import { startBroker, type TestBroker } from '../support';

const DRAFT_7 = '"$schema":"http://json-schema.org/draft-07/schema#"';
const DRAFT_2020 = '"$schema":"https://json-schema.org/draft/2020-12/schema"';
const field = (type: string, fallback: string) =>
  `{"type":"record","name":"R","fields":[{"name":"a","type":${type},"default":${fallback}}]}`;

let broker: TestBroker;
let topics = 0;

beforeAll(async () => {
  broker = await startBroker();
});

const put = (topic: string, schema_json: string) =>
  broker.http.put(`/api/topic-schemas/${topic}`).send({ schema_json });
const publish = (topic: string, payload: string) =>
  broker.http.post('/api/messages').send({ topic, payload });

it.each<[schema: string, fitting: string[], misfitting: string[]]>([
  [
    '{"items":{"type":"number","multipleOf":0.01}}',
    [`[${Array.from({ length: 100 }, (_, cents) => (19 + cents / 100).toFixed(2))}]`, '[1e308]'],
    ['[19.991]', '[19.990000000000000001]'],
  ],
  ['{"maximum":9007199254740992}', ['9007199254740992', '-1e400'], ['9007199254740993', '1e400']],
  ['{"exclusiveMinimum":0}', ['1e-400'], ['0.0', '-1e-400']],
  ['{"type":"integer"}', ['1.0', '1e400'], ['1.0000000000000000001', '9007199254740992.5']],
  ['{"enum":[12345678901234567890]}', ['1234567890123456789e1'], ['12345678901234567891', '1e15']],
  ['{"uniqueItems":true}', ['[9007199254740992,9007199254740993]'], ['[1e20,100000000000000000000]']],
  ['{"additionalProperties":{"type":"integer"}}', ['{"a":1}'], ['{"a":"1"}']],
  ['{"type":"array"}', ['[1]'], ['{}']],
  ['false', [], ['1']],
  ['{"items":{"contains":{"const":1}}}', ['[[1],[2,1]]'], ['[[1],[]]']],
  ['{"items":[{},{},{"type":"string"}],"uniqueItems":true}', ['[1,2]'], ['[1,1]']],
  [String.raw`{"pattern":"^[A-Z]{2}\\-\\d+$"}`, ['"AB-12"'], ['"AB12"']],
  [String.raw`{"pattern":"^\\p{L}\\_$"}`, ['"é_"'], ['"p{L}_"']],
  [String.raw`{"pattern":"^[\\w-.]+$"}`, ['"a-b.c"'], ['"a b"']],
  [
    `{${DRAFT_2020},"items":{"$dynamicRef":"#item"},"$defs":{"s":{"$dynamicAnchor":"item","type":"string"}}}`,
    ['["a"]'],
    ['[[]]'],
  ],
  [`{${DRAFT_2020},"$dynamicAnchor":"n","type":"array","items":{"$dynamicRef":"#n"}}`, ['[[]]'], ['[1]']],
  [`{${DRAFT_2020},"contains":{"type":"string"},"unevaluatedItems":{"const":0}}`, ['[0,"a"]'], ['[1,"a"]']],
  [
    `{${DRAFT_2020},"if":{"properties":{"a":{"const":1}}},"unevaluatedProperties":false}`,
    ['{"a":1}'],
    ['{"a":2}', '{"b":1}'],
  ],
  [
    `{${DRAFT_2020},"anyOf":[{"properties":{"a":{"$ref":"#"}}}],"unevaluatedProperties":false}`,
    [`${'{"a":'.repeat(100)}1${'}'.repeat(100)}`],
    ['{"a":{"b":1}}'],
  ],
  ['{"$ref":"#/$defs/s","maxLength":1,"$defs":{"s":{"type":"string"}}}', ['"a"'], ['"ab"', '1']],
  [field('["string","null"]', 'null'), ['{}', '{"a":null}'], ['{"a":1}']],
  [field('"long"', '9223372036854775807'), ['{}'], ['{"a":"1"}']],
])('applies %s', async (schema, fitting, misfitting) => {
  const topic = `applied-${++topics}`;
  await put(topic, schema).expect(200);
  const statuses = [];
  for (const payload of [...fitting, ...misfitting]) statuses.push((await publish(topic, payload)).status);
  expect(statuses).toEqual([...fitting.map(() => 201), ...misfitting.map(() => 422)]);
});

it('names the field, and a limit with all its digits', async () => {
  const properties = '"properties":{"id":{"maximum":18446744073709551615}}';
  await put('named', `{${DRAFT_2020},${properties},"unevaluatedProperties":false}`).expect(200);
  expect((await publish('named', '{"id":18446744073709551616}')).body.error).toContain(
    'field "id": must be <= 18446744073709551615',
  );
  expect((await publish('named', '{"a/b":1}')).body.error).toContain('field "a/b": is not allowed');
});

const ONCE_TAKEN: [schema: string, refusal: RegExp, fitting: string, misfitting: string][] = [
  ['{"type":"array","prefixItems":[false]}', /prefixItems at # .*set "\$schema"/, '[]', '1'],
  ['{"type":"number","multipleOf":0.01,"nullable":true}', /nullable at #/, '19.99', '"a"'],
  ['{"type":"object","properties":{"__proto__":false}}', /properties at # .*__proto__/, '{}', '1'],
  [`{${DRAFT_7},"$ref":"#/definitions/a","maximum":1,"definitions":{"a":{}}}`, /\$ref .* maximum/, '1', '2'],
  [
    `{${DRAFT_2020},"$dynamicAnchor":"n","type":"array","items":{"$dynamicRef":"#n"},"$defs":{"a":{"$id":"a","$dynamicAnchor":"n"}}}`,
    /\$dynamicRef at #\/items/,
    '[[]]',
    '[1]',
  ],
];

it.each(ONCE_TAKEN)('refuses %s, yet loads it where it is stored', async (schema, refusal, good, bad) => {
  const topic = `stored-${++topics}`;
  expect((await put('refused', schema).expect(400)).body.error).toMatch(refusal);
  await broker.sql(
    `INSERT INTO queueti.topic_schemas (topic, schema_json, format) VALUES ($1, $2, 'json-schema')`,
    [topic, schema],
  );
  await publish(topic, good).expect(201);
  await publish(topic, bad).expect(422);
});

it.each([
  [String.raw`{"pattern":"\\Aa\\Z"}`, /pattern .*Invalid escape/],
  ['{"pattern":"[[:alpha:]]"}', /pattern/],
  [field('["string","null"]', '1'), /default of field "a"/],
  [field('"int"', '2147483648'), /default of field "a"/],
])('refuses %s', async (schema, refusal) => {
  expect((await put('refused', schema).expect(400)).body.error).toMatch(refusal);
});
