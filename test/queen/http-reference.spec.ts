import { startBroker, type TestBroker } from '../support';
import { idsOf, type Popped, queenApi } from './queen-api';

// The requests that Queen's HTTP reference gives as curl examples, and the keys that it shows in reply.
let broker: TestBroker;
const api = queenApi(() => broker, { 'user-agent': 'curl/8.5.0' });

/** `keys` are dotted paths, separated by spaces. */
function expectKeys(value: unknown, keys: string): void {
  for (const key of keys.split(/\s+/)) expect(value).toHaveProperty(key);
}
const under = (prefix: string, keys: string) =>
  keys
    .split(/\s+/)
    .map((key) => `${prefix}.${key}`)
    .join(' ');

async function delivered(consumerGroup?: string): Promise<Popped> {
  const queue = await api.queue();
  await api.push(queue, [{}]);
  return (await api.pop(queue, { consumerGroup }))[0];
}

beforeAll(async () => {
  broker = await startBroker();
  await api.queue({}, { queue: 'myqueue', namespace: 'billing', task: 'process-invoice' });
  for (const consumerGroup of ['workers', undefined]) {
    await api.post('/push', {
      items: [{ queue: 'myqueue', partition: 'customer-123', transactionId: 'dead', payload: {} }],
    });
    await api.ack((await api.pop('myqueue', { consumerGroup }))[0], 'dlq').expect(200);
  }
});

it('health and metrics', async () => {
  const { body } = await broker.queen.get('/health').expect(200);
  expect(body).toMatchObject({ status: 'healthy', database: 'connected', worker_id: 0 });
  expectKeys(body, 'server version');
  expectKeys(
    (await broker.queen.get('/metrics').expect(200)).body,
    'requests.total messages.rate database.poolSize',
  );
});

it('configure', async () => {
  const options = {
    leaseTime: 300,
    maxSize: 10000,
    retryLimit: 3,
    priority: 5,
    delayedProcessing: 2,
    windowBuffer: 0,
    retentionSeconds: 3600,
    completedRetentionSeconds: 86400,
    encryptionEnabled: false,
    deadLetterQueue: true,
    dlqAfterMaxRetries: true,
    maxWaitTimeSeconds: 0,
  };
  const { body } = await api.post('/configure', {
    queue: 'slow',
    namespace: 'billing',
    task: 'process-invoice',
    options,
  });
  expect(body).toMatchObject({ success: true, queue: 'slow', options });
});

it.each([
  {
    items: [
      {
        queue: 'events',
        partition: 'Default',
        payload: { data: 'test' },
        transactionId: 'optional-tx-id',
        traceId: 'optional-trace-id',
      },
    ],
  },
  { items: [{ queue: 'events', payload: { type: 'login' } }], bufferMs: 100, bufferMax: 100 },
  { items: [1, 2, 3].map(() => ({ queue: 'events', payload: {} })) },
])('push %#', async (request) => {
  const { body } = await api.post('/push', request).expect(201);
  expect(body).toEqual({
    pushed: true,
    qos0: false,
    dbHealthy: true,
    failover: false,
    messages: request.items.map(() => ({
      id: expect.any(String),
      transactionId: expect.any(String),
      queue: 'events',
      partition: 'Default',
      status: 'pending',
    })),
  });
});

it.each([
  '/queue/myqueue?batch=10&wait=true&timeout=30000',
  '/queue/myqueue?consumerGroup=workers&batch=10',
  '/queue/myqueue?autoAck=true&batch=10',
  '/queue/myqueue/partition/customer-123?batch=5',
  '?namespace=billing&batch=10',
  '?namespace=billing&task=process-invoice&batch=10',
  '?namespace=billing&consumerGroup=workers',
])('pop%s', async (path) => {
  await api.push('myqueue', [{ orderId: 123 }], 'customer-123');
  const { messages } = (await api.get(`/pop${path}`).expect(200)).body;
  expectKeys(
    messages[0],
    'id transactionId partitionId partitionName queueName leaseId leaseExpiresAt data.orderId createdAt sequence retryCount',
  );
  await api.ackAll(messages);
});

it.each([
  { status: 'completed' },
  { status: 'failed', error: 'Processing error message' },
  { status: 'completed', consumerGroup: 'workers' },
])('ack %j', async (request) => {
  const ids = idsOf(await delivered(request.consumerGroup));
  expect((await api.post('/ack', { ...ids, ...request }).expect(200)).body.acknowledged).toBe(true);
});

it('batch ack', async () => {
  const acknowledgments = [
    { ...idsOf(await delivered('workers')), status: 'completed' },
    { ...idsOf(await delivered('workers')), status: 'failed', error: 'Validation error' },
  ];
  const { body } = await api.post('/ack/batch', { consumerGroup: 'workers', acknowledgments }).expect(200);
  expect(body).toMatchObject({ acknowledged: 2, failed: 0 });
});

it('extend and transaction', async () => {
  const message = await delivered();
  const extended = await api.post(`/lease/${message.leaseId}/extend`, { seconds: 60 }).expect(200);
  expect(extended.body).toMatchObject({ extended: true, newExpiresAt: expect.any(String) });
  const operations = [
    { type: 'ack', ...idsOf(message), status: 'completed' },
    { type: 'push', items: [{ queue: 'next-queue', partition: 'Default', payload: { processed: true } }] },
  ];
  expect((await api.post('/transaction', { operations }).expect(200)).body).toMatchObject({
    success: true,
    results: [
      { operation: 'ack', success: true },
      { operation: 'push', success: true, messages: [{ queue: 'next-queue' }] },
    ],
  });
});

const DEAD_LETTERS = `total limit offset ${under(
  'messages.0',
  `id messageId partitionId transactionId consumerGroup errorMessage retryCount originalCreatedAt movedToDlqAt
   messageCreatedAt queueName namespace task partitionName data traceId`,
)}`;

it.each([
  [
    '/resources/overview',
    'queues totalMessages pendingMessages completedMessages consumerGroups partitions serverVersion uptime',
  ],
  [
    '/resources/queues',
    under(
      'queues.0',
      'name namespace task pendingMessages completedMessages partitions consumerGroups config.leaseTime config.retryLimit config.priority',
    ),
  ],
  ['/resources/queues/myqueue', 'name partitions.0.name totals'],
  ['/resources/namespaces', 'namespaces.0.namespace'],
  ['/resources/tasks', 'tasks.0.task'],
  ['/messages?queue=events&status=pending&limit=50', 'messages.0.transactionId'],
  ['/messages/dead', 'transactionId payload'],
  ['/dlq?queue=myqueue&limit=50', DEAD_LETTERS],
  ['/dlq?queue=myqueue&consumerGroup=workers', DEAD_LETTERS],
  ['/dlq?queue=myqueue&from=2024-01-01&to=2024-01-31', 'messages total limit offset'],
  ['/dlq?queue=myqueue&partition=customer-123', DEAD_LETTERS],
  ['/status?from=2024-01-01&to=2024-01-31', 'messages.total throughput queues'],
  ['/status/queues?limit=100', 'queues.0.name'],
  [
    '/status/queues/myqueue',
    `queue pending completed failed dlq ${under('partitions.0', 'name pending consumers')} ${under('consumerGroups.0', 'name lag members')} ${under('throughput', 'last_minute last_hour last_day')}`,
  ],
  ['/status/queues/myqueue/messages?limit=50', '0.transactionId'],
  ['/status/analytics?interval=hour&from=2024-01-01', 'dataPoints.0.timestamp interval'],
  [
    '/consumer-groups',
    under(
      'consumerGroups.0',
      `name topics members totalLag maxTimeLag state queues.0.queue ${under('queues.0.partitions.0', 'partition lag lastConsumedAt')}`,
    ),
  ],
])('GET %s', async (path, keys) => {
  expectKeys((await api.get(path).expect(200)).body, keys);
});

it('delete, and the form of an error', async () => {
  await api.remove('/resources/queues/myqueue').expect(200);
  const { body } = await api.get('/resources/queues/myqueue').expect(404);
  expect(body).toMatchObject({
    error: expect.any(String),
    message: expect.any(String),
    code: 'QUEUE_NOT_FOUND',
    details: {},
  });
});
