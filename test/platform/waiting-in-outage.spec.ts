import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { createMigratedDatabase, eventually, startBroker, TcpProxy, type TestBroker } from '../support';
import { claim, publish } from './traffic';

const WAIT_MS = 3000;

let broker: TestBroker;
let proxy: TcpProxy;

beforeAll(async () => {
  const database = await createMigratedDatabase();
  const { port, hostname } = new URL(database.url);
  proxy = await TcpProxy.to(port || 5432, hostname);
  // It goes on listening, as it would to Redis, so nothing tells a sleeping consumer of the outage.
  const env = {
    QUEUETI_DB_URL: proxy.reroute(database.url),
    QUEUETI_DB_LISTEN_URL: database.url,
    QUEUETI_QUEUE_POLL_INTERVAL: '10m',
  };
  broker = await startBroker({ database, env });
  await broker.queen.post('/api/v1/configure').send({ queue: 'member', namespace: 'family' }).expect(200);
  const stream = { name: 'hourly', source_queue_names: ['member'], window_duration_ms: 3_600_000 };
  await broker.queen.post('/api/v1/stream/define').send(stream).expect(201);
});

/** Every call that waits, each giving its status. */
function waitEverywhere(ms: number) {
  const grpc = claim(broker.grpc, 'grpc', { waitMs: ms }).then(
    () => status.OK,
    ({ code }) => code,
  );
  const requests = [
    broker.http.post('/api/messages/dequeue').send({ topic: 'rest', wait_ms: ms }),
    ...['/queue/popped?', '/queue/popped/partition/p?', '?namespace=family&'].map((source) =>
      broker.queen.get(`/api/v1/pop${source}wait=true&timeout=${ms}`),
    ),
    broker.queen.post('/api/v1/stream/poll').send({ streamName: 'hourly', consumerGroup: 'g', timeout: ms }),
  ];
  return Promise.all([grpc, ...requests.map((request) => request.then((reply) => reply.status))]);
}

const REFUSED = [status.UNAVAILABLE, 503, 503, 503, 503, 503];

function stopDatabase() {
  proxy.refusing = true;
  proxy.cut();
}

afterEach(async () => {
  proxy.refusing = false;
  await eventually(() => broker.http.get('/readyz').expect(200));
});

it('fails waits that fell asleep before an outage, and those that begin during it', async () => {
  const [grpc, ...http] = await waitEverywhere(600);
  expect([grpc, http.filter((code) => code >= 300)]).toEqual([status.OK, []]);
  const waiting = waitEverywhere(WAIT_MS);
  await broker.http.get('/readyz').expect(200);
  stopDatabase();
  expect(await waiting).toEqual(REFUSED);
  expect(await waitEverywhere(600)).toEqual(REFUSED);
});

it('lets a wait and a stream outlast a short outage', async () => {
  const stream = broker.grpc.subscribe({ topic: 'streamed' });
  const [[first]] = await Promise.all([once(stream, 'data'), publish(broker.grpc, 'streamed', 'before')]);
  await broker.grpc.call('Ack', { id: first.id });
  await claim(broker.grpc, 'waited');
  const waiting = claim(broker.grpc, 'waited', { waitMs: 100_000 });
  const streamed = once(stream, 'data');

  stopDatabase();
  await expect(claim(broker.grpc, 'waited', { waitMs: 1500 })).rejects.toMatchObject({
    code: status.UNAVAILABLE,
  });
  proxy.refusing = false;
  for (const topic of ['waited', 'streamed']) await eventually(() => publish(broker.grpc, topic, 'after'));
  expect([...(await waiting), ...(await streamed)].map(({ payload }) => String(payload))).toEqual([
    'after',
    'after',
  ]);
});
