import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, range, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { operationsApi, payloadsOf } from './operations-api';

let broker: TestBroker;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);
const search = (topic: string, text: string, query: object = {}) =>
  api.get('/messages', { topic, search: text, ...query });
const publish = (topic: string, payload: string, fields: object = {}) =>
  broker.http
    .post('/api/messages')
    .send({ topic, payload, ...fields })
    .expect(201);

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32) } });
});

it('finds a text in payloads, metadata, keys and transaction ids, newest first', async () => {
  const topic = newTopic();
  await publish(topic, '{"order": "ORDER-4711"}');
  await publish(topic, 'order-4712');
  await publish(topic, 'by metadata', { metadata: { ref: 'x order-4711 y' } });
  await publish(topic, 'by key', { key: 'order-4711' });
  await publish(topic, 'by id', { transaction_id: 'order-4711/1' });
  const { items, ...rest } = await search(topic, 'Order-4711');
  expect(payloadsOf(items)).toEqual(['by id', 'by key', 'by metadata', '{"order": "ORDER-4711"}']);
  expect(rest).toEqual({
    total: 4,
    limit: 50,
    offset: 0,
    scan: { scanned: 5, unreadable: 0, reached: items[3].created_at },
  });
  expect((await search(topic, '"order"', { payload_bytes: 2 })).items).toMatchObject([
    { payload: '{"', payload_size: 23 },
  ]);
});

it('takes the text literally, and also as JSON escapes it', async () => {
  const topic = newTopic();
  for (const payload of ['a.c (100%)', 'abc', '"M\\u00FCller"', 'MÜLLER', '"say \\"hi\\""'])
    await publish(topic, payload);
  const found = async (text: string) => payloadsOf((await search(topic, text)).items);
  expect(await found('a.c (100%')).toEqual(['a.c (100%)']);
  expect(await found('.*')).toEqual([]);
  expect(await found('Müller')).toEqual(['MÜLLER', '"M\\u00FCller"']);
  expect(await found('say "hi"')).toHaveLength(1);
});

it.each([
  ['{"url":"https:\\/\\/shop\\/o\\/4711"}', 'SHOP/o/4711'],
  ['{"name":"AT\\u0026T"}', 'at&t'],
  ['{"p":"\\u002B4917"}', '+4917'],
  ['{"name":"\\u00d6zil"}', 'özil'],
  ['{"name":"M\\u00fcller"}', 'MÜLLER'],
  ['"\\u039f\\u0394\\u039f\\u03a3\\u0391"', 'οδος'],
  ['"ok \\ud83d\\uDE00"', 'OK 😀'],
  ['"\\ud801\\udc00"', '\u{10428}'],
  ['"\\u0022hi\\" \\u0027"', '"HI" \''],
  ['"C:\\\\new\\u005ctable"', 'c:\\new\\table'],
  ['"one\\ntwo\\u0009three"', 'one\ntwo\tthree'],
  ['C:\\new\\u12', 'c:\\new\\u12'],
])('finds %s by %j', async (payload, text) => {
  const topic = newTopic();
  await publish(topic, payload);
  await publish(topic, 'by metadata', { metadata: { json: payload } });
  expect(payloadsOf((await search(topic, text)).items)).toEqual(['by metadata', payload]);
});

it('does not read an escape behind an escaped backslash', async () => {
  const topic = newTopic();
  await publish(topic, '"AT\\\\u0026T"');
  expect((await search(topic, '&T')).items).toEqual([]);
});

it('searches encrypted topics, their history and their dead letters', async () => {
  const queue = await queen.queue({ encryptionEnabled: true, retryLimit: 0 });
  await queen.push(queue, ['done 4711', 'other', 'doomed 4711']);
  const popped = await queen.pop(queue);
  await queen.ackAll(popped.slice(0, 2));
  await queen.ack(popped[2], 'failed', { error: 'no card' }).expect(200);
  expect((await search(queue, 'done 47')).items).toMatchObject([
    { payload: '"done 4711"', status: 'complete' },
  ]);
  expect((await search(queue, 'done 47', { status: 'pending' })).items).toEqual([]);
  expect(await api.get('/dead-letters', { topic: queue, search: '4711', error: 'no card' })).toMatchObject({
    items: [{ payload: '"doomed 4711"', error: 'no card' }],
    scan: { scanned: 1 },
  });

  const keyless = await startBroker({ database: broker.database });
  const { body } = await keyless.http
    .get('/api/messages')
    .query({ topic: queue, search: '4711' })
    .expect(200);
  expect(body).toMatchObject({ items: [], scan: { scanned: 3, unreadable: 3 } });
});

it('goes on from its cursor through messages of one instant, whatever comes and goes', async () => {
  const topic = newTopic();
  await configure(broker, topic, {});
  await fill(broker, topic, 30, (index) => ({
    partition: `p${index % 3}`,
    key: `k${index}`,
    metadata: { is: 'wanted' },
  }));
  const seen: string[] = [];
  let cursor: string | undefined;
  do {
    const { items, scan } = await search(topic, 'wanted', { limit: 4, cursor });
    seen.push(...payloadsOf(items));
    cursor = scan.cursor;
    if (cursor) await broker.http.delete(`/api/topics/${topic}/messages/by-key/${items[0].key}`).expect(200);
    await publish(topic, 'wanted, but newer', { partition: 'p1' });
  } while (cursor);
  expect(seen.toSorted()).toEqual(range(30).map(String).toSorted());
});

it('scans a bounded number in a call, and consumes nothing', async () => {
  const topic = newTopic();
  await publish(topic, 'the needle');
  await fill(broker, topic, 10_000);
  let page = await search(topic, 'needle');
  expect([page.items, typeof page.scan.cursor]).toEqual([[], 'string']);
  let scanned = page.scan.scanned;
  const found = [];
  while (page.scan.cursor) {
    page = await search(topic, 'needle', { cursor: page.scan.cursor });
    scanned += page.scan.scanned;
    found.push(...payloadsOf(page.items));
  }
  expect([found, scanned]).toEqual([['the needle'], 10_001]);
  expect(payloadsOf(await take(broker, topic, { count: 1 }))).toEqual(['the needle']);
});

it.each([
  ['search=a&cursor=x', 'cursor must be'],
  ['cursor=1-1-1', 'cursor needs'],
  ['search=a&offset=5', 'not by offset'],
  [`search=${'a'.repeat(1001)}`, '1000 characters'],
])('refuses case %#', async (query, text) => {
  expect((await broker.http.get(`/api/messages?${query}`).expect(400)).body.error).toContain(text);
});
