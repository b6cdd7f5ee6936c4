import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { onCleanup, startBroker, type TestBroker } from '../support';

const PREFIX = 'payload does not match topic schema: ';
let broker: TestBroker;

const record = (fields: Record<string, unknown>, name = 'Row') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const put = (topic: string, schema: unknown, lenient?: boolean) =>
  broker.http.put(`/api/topic-schemas/${topic}`).send({ schema_json: JSON.stringify(schema), lenient });

async function problemOf(schema: unknown, payload: string, lenient = false) {
  const { body } = await broker.http
    .post('/api/topic-schemas/draft/validate')
    .send({ schema_json: JSON.stringify(schema), payload, lenient })
    .expect(200);
  expect(body.valid).toBe(body.error === undefined);
  return body.error?.replace(PREFIX, '');
}

beforeAll(async () => {
  broker = await startBroker();
});

describe('the routes', () => {
  it('keep the text as given, count versions, and start again after a delete', async () => {
    const path = '/api/topic-schemas/order%3A1';
    const schema_json = ` ${JSON.stringify(record({ id: 'long' }), null, 2)}\r\n`;
    await broker.http.get(path).expect(404);
    await broker.http.put(path).send({ schema_json }).expect(200);
    const { body } = await broker.http.put(path).send({ schema_json }).expect(200);
    expect(body).toEqual({
      topic: 'order:1',
      schema_json,
      version: 2,
      updated_at: expect.stringMatching(/:\d\dZ$/),
      format: 'avro',
      lenient: false,
    });
    await broker.http.get(path).expect(200, body);
    await broker.http.get('/api/topic-schemas').expect(200, { items: [body] });
    await broker.http.post(`${path}/validate`).send({ payload: '{"id":1}' }).expect(200, { valid: true });
    await broker.http.delete(path).expect(204);
    await broker.http.delete(path).expect(204);
    await broker.http.post(`${path}/validate`).send({ payload: '{}' }).expect(404);
    expect((await broker.http.put(path).send({ schema_json })).body.version).toBe(1);
  });

  it.each([
    ['', /schema_json should not be empty/],
    ['{', /not valid JSON/],
    ['7', /invalid Avro schema/],
    ['{"name":"A","fields":[]}', /invalid Avro schema/],
    ['{"title":7}', /invalid JSON Schema.*title/],
    ['"\0"', /without NUL/],
    ['{"type":"record","name":"A"}', /invalid Avro schema/],
    [JSON.stringify(record({ a: 'Missing' })), /invalid Avro schema.*Missing/],
    ['{"type":"object","required":"id"}', /invalid JSON Schema.*required/],
    ['{"type":"object","$async":true}', /\$async/],
    ['{"$schema":"http://json-schema.org/draft-04/schema#"}', /draft 6, 7/],
    ['['.repeat(100_000) + ']'.repeat(100_000), /invalid Avro schema/],
  ])('refuse bad schema %#', async (schema_json, error) => {
    for (const lenient of [false, true]) {
      const reply = await broker.http.put('/api/topic-schemas/bad').send({ schema_json, lenient });
      expect([reply.status, reply.body.error]).toEqual([400, expect.stringMatching(error)]);
    }
  });

  it('refuse an oversized schema', async () => {
    await put('large', { type: 'string', doc: 'x'.repeat(300_000) }).expect(413);
  });

  it('keep an imported schema lenient until its text changes or it is told otherwise', async () => {
    // This default fits neither branch, so a new schema could not have it.
    const imported = { ...record({}), fields: [{ name: 'a', type: ['null', 'string'], default: 7 }] };
    await broker.sql(
      `INSERT INTO queueti.topic_schemas (topic, schema_json, lenient) VALUES ('old', $1, true)`,
      [JSON.stringify(imported)],
    );
    expect((await put('old', imported)).body).toMatchObject({ version: 2, lenient: true });
    await broker.http
      .post('/api/topic-schemas/old/validate')
      .send({ payload: '{"a":1}' })
      .expect({ valid: true });
    expect((await put('old', record({}))).body.lenient).toBe(false);
    expect((await put('old', record({}), true)).body.lenient).toBe(true);
    expect((await put('old', record({}), false)).body.lenient).toBe(false);
  });
});

describe('Avro', () => {
  const colour = { type: 'enum', name: 'Colour', symbols: ['RED'] };
  const shapes = [record({ a: 'int' }, 'A'), record({ b: 'int' }, 'B')];

  it.each<[type: unknown, value: string, strict: boolean, lenient: boolean]>([
    ['string', '"1.0 \\" 1e3"', true, true],
    ['string', '1', false, false],
    ['string', 'null', false, false],
    ['boolean', '"true"', false, false],
    ['int', '-2147483648', true, true],
    ['int', '2147483648', false, true],
    ['int', '1.0', false, false],
    ['int', '1e3', false, false],
    ['int', '"12"', false, true],
    ['long', '9223372036854775807', true, true],
    ['long', '-9223372036854775808', true, true],
    ['long', '9223372036854775808', false, false],
    ['long', '123456789012.0000001', false, false],
    ['double', '1e3', true, true],
    ['float', '"1.5"', false, true],
    ['null', '1', false, true],
    [['null', 'string'], 'null', true, true],
    [['null', 'string'], '"a"', true, true],
    [['null', 'string'], '1', false, true],
    [['null', 'string'], '{"string":"a"}', false, true],
    [['int', 'double'], '1.5', true, true],
    [['int', 'string'], 'true', false, false],
    [['int', 'string'], 'null', false, false],
    [shapes, '{"b":1}', true, true],
    [shapes, '{"c":1}', false, false],
    [colour, '"RED"', true, true],
    [colour, '"BLUE"', false, true],
    [colour, 'null', false, false],
    [{ type: 'array', items: 'int' }, '[1,2]', true, true],
    [{ type: 'array', items: 'int' }, '[1,"x"]', false, true],
    [{ type: 'map', values: 'int' }, '{"__proto__":"x"}', false, true],
    [{ type: 'fixed', name: 'Two', size: 2 }, '"ab"', true, true],
    [{ type: 'fixed', name: 'Two', size: 2 }, '"abc"', false, true],
    ['bytes', '[1]', false, true],
    ['Row', '{}', false, true],
    [{ type: 'long', logicalType: 'timestamp-millis' }, '1700000000000', true, true],
    [{ type: 'long', logicalType: 'timestamp-millis' }, '"today"', false, false],
  ])('judges %j given %s', async (type, value, strict, lenient) => {
    const [schema, payload] = [record({ x: type }), `{"x":${value},"extra":1}`];
    const verdict = (fits: boolean) => (fits ? undefined : expect.stringContaining('field "x'));
    expect(await problemOf(schema, payload)).toEqual(verdict(strict));
    expect(await problemOf(schema, payload, true)).toEqual(verdict(lenient));
  });

  it.each([false, true])('words its errors as queue-ti does (lenient: %s)', async (lenient) => {
    const schema = record({ x: 'string', note: ['null', 'string'] });
    schema.fields.push({ name: 'n', type: ['null', 'int'], default: null } as never);
    const problem = (payload: string) => problemOf(schema, payload, lenient);
    expect(await problem('{"x":"a","note":null}')).toBeUndefined();
    expect(await problem('{"x":"a"}')).toBe('missing required field "note"');
    expect(await problem('{"x":1}')).toBe('field "x": expected string, got number');
    expect(await problem('[]')).toBe('payload is not a valid JSON object');
    expect(await problem('words')).toBe('payload is not a valid JSON object');
  });

  it('names the path of a nested field', async () => {
    const schema = record({ lines: ['null', { type: 'array', items: record({ sku: 'string' }, 'Line') }] });
    expect(await problemOf(schema, '{"lines":[{"sku":"a"},{"sku":2}]}')).toBe(
      'field "lines[1].sku": expected string, got number',
    );
  });

  it('checks a top level that is not a record only when strict', async () => {
    expect(await problemOf('string', '1')).toBe('expected string, got number');
    expect(await problemOf('string', '1', true)).toBeUndefined();
    expect(await problemOf('string', 'words', true)).toBe('payload is not valid JSON');
    expect(await problemOf(record({}), 'null', true)).toBeUndefined();
  });
});

describe('JSON Schema', () => {
  const order = {
    type: 'object',
    required: ['id'],
    additionalProperties: false,
    properties: { id: { type: 'integer' }, to: { type: 'array', items: { $ref: '#/$defs/email' } } },
    $defs: { email: { type: 'string', format: 'email' } },
  };

  it.each([
    undefined,
    'http://json-schema.org/draft-07/schema#',
    'https://json-schema.org/draft/2019-09/schema',
    'https://json-schema.org/draft/2020-12/schema',
  ])('names the field under %s', async ($schema) => {
    const problem = (payload: string) => problemOf({ ...order, $schema }, payload);
    expect(await problem('{"id":1,"to":["a@example.com"]}')).toBeUndefined();
    expect(await problem('{}')).toBe('missing required field "id"');
    expect(await problem('{"id":1,"to":["a"]}')).toBe('field "to[0]": must match format "email"');
    expect(await problem('{"id":1,"x":1}')).toBe('field "x": is not allowed');
  });

  it('is preferred where Avro would ignore a constraint', async () => {
    expect((await put('codes', { type: 'string', pattern: '^a' })).body.format).toBe('json-schema');
    expect((await put('codes', { type: 'string' })).body.format).toBe('avro');
  });

  it.each([{}, { title: 'x' }, { type: 'array', items: {} }])('is what %j is taken for', async (schema) => {
    expect((await put('untyped', schema).expect(200)).body.format).toBe('json-schema');
    expect(await problemOf(schema, '[1,"a"]')).toBeUndefined();
  });

  it('never fetches a $ref', async () => {
    const onRequest = jest.fn((_request, response) => response.end('{}'));
    const server = createServer(onRequest).listen(0, '127.0.0.1');
    onCleanup(() => server.close());
    await once(server, 'listening');
    const $ref = `http://127.0.0.1:${(server.address() as AddressInfo).port}/schema.json`;
    await put('remote', { $ref }).expect(400, /can't resolve reference/);
    expect(onRequest).not.toHaveBeenCalled();
  });
});

describe('publishing', () => {
  beforeAll(() => put('orders', record({ id: 'long' })).expect(200));

  it('refuses a payload that does not fit through every door, and stores a good one unchanged', async () => {
    const [topic, bad, good] = ['orders', '{"id":"7"}', '{ "id": 9223372036854775807 }'];
    const error = `${PREFIX}field "id": expected long, got string`;
    await broker.http.post('/api/messages').send({ topic, payload: bad }).expect(422, { error });
    await expect(broker.grpc.call('Enqueue', { topic, payload: Buffer.from(bad) })).rejects.toMatchObject({
      code: status.INVALID_ARGUMENT,
      details: error,
    });
    const pushed = await broker.queen
      .post('/api/v1/push')
      .send({ items: [{ queue: topic, payload: JSON.parse(bad) }] });
    expect([pushed.clientError, pushed.body.error]).toEqual([true, error]);

    await broker.http.post('/api/messages').send({ topic, payload: good }).expect(201);
    expect((await broker.http.get('/api/messages?topic=orders')).body.items).toMatchObject([
      { payload: good },
    ]);
  });

  it('names the message at fault in a large batch, and stores none of it', async () => {
    await put('batched', record({ id: 'long' })).expect(200);
    const messages = Array.from({ length: 300 }, (_, id) => ({
      payload: Buffer.from(JSON.stringify({ id, text: 'x'.repeat(5000) })),
    }));
    messages[250].payload = Buffer.from([0x22, 0xff, 0x22]);
    await expect(broker.grpc.call('BatchEnqueue', { topic: 'batched', messages })).rejects.toMatchObject({
      details: `${PREFIX}payload is not valid UTF-8 (message at index 250)`,
    });
    expect((await broker.http.get('/api/messages?topic=batched')).body.total).toBe(0);
  });
});

describe('costly input', () => {
  it('stops a runaway pattern, and serves other topics meanwhile', async () => {
    await put('runaway', { type: 'string', pattern: '^(a+)+$' }).expect(200);
    await put('calm', 'int').expect(200);
    const publish = (topic: string, payload: string) =>
      broker.http.post('/api/messages').send({ topic, payload });
    let refused = 0;
    const runaways = [1, 2].map(async () => {
      await publish('runaway', `"${'a'.repeat(60)}!"`).expect(422, /takes too long/);
      refused++;
    });
    await publish('calm', '1').expect(201);
    expect(refused).toBeLessThan(2);
    await Promise.all(runaways);
    await publish('runaway', '"aaa"').expect(201);
  });

  it('does not expand defaults that multiply', async () => {
    let type: object = record({}, 'Level0');
    for (let level = 1; level <= 40; level++) {
      const fields = [type, `Level${level - 1}`].map((inner, at) => ({
        name: `f${at}`,
        type: inner,
        default: {},
      }));
      type = { type: 'record', name: `Level${level}`, fields };
    }
    await put('doubling', type).expect(200);
  });

  it('refuses endless nesting, and keeps the error short', async () => {
    const list = record({ next: ['null', 'Row'] });
    const nested = (depth: number) => `${'{"next":'.repeat(depth)}1${'}'.repeat(depth)}`;
    expect(await problemOf(list, nested(100_000))).toBe('payload is nested too deeply to check');
    expect(await problemOf(list, nested(500))).toMatch(/^.{1,400}got number$/);
  });
});
