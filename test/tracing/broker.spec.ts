import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { ROOT, spawnBroker } from '../support';
import { startReceiver } from './receiver';

const SERVER = 2;
const traceOf = (pair: string) => ({ traceparent: `00-${pair.repeat(16)}-${pair.repeat(8)}-01` });

it('exports its spans when the standard variables ask, and names their traces in its log', async () => {
  const receiver = await startReceiver();
  // Nothing is sent before the shutdown, which must not lose it.
  const env = { ...receiver.env, OTEL_BSP_SCHEDULE_DELAY: '600000', QUEUETI_LOG_LEVEL: 'debug' };
  const broker = await spawnBroker({ env });
  await broker.grpc.call('Enqueue', { topic: 'orders', payload: Buffer.from('top secret') }, traceOf('a1'));
  await broker.http.get('/api/topics/orders').set(traceOf('b2')).expect(200);
  await broker.http.get('/healthz').expect(200);
  expect(await broker.stop()).toBe(0);

  expect(receiver.spans.filter(({ kind }) => kind === SERVER)).toMatchObject([
    {
      service: 'queueti',
      name: expect.stringContaining('QueueService/Enqueue'),
      parentSpanId: 'a1'.repeat(8),
    },
    { name: 'GET /api/topics/:topic', traceId: 'b2'.repeat(16) },
  ]);
  expect([...receiver.paths]).toEqual(['/v1/traces']);
  expect(JSON.stringify(receiver.spans)).not.toContain('top secret');
  expect(broker.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ path: '/api/topics/orders', trace_id: 'b2'.repeat(16) }),
  );
});

it("joins the trace of the client's publish, and links its claim to it", async () => {
  const receiver = await startReceiver();
  const broker = await spawnBroker({ env: { ...receiver.env, OTEL_SERVICE_NAME: 'broker' } });
  // An application in a process of its own, with an SDK that the same variables configure.
  const application = `
    const sdk = new (require('@opentelemetry/sdk-node').NodeSDK)({ metricReaders: [], logRecordProcessors: [] });
    sdk.start();
    require('./clients/node').connect('${broker.grpcAddress}', { insecure: true }).then(async (client) => {
      await client.topic('mail').publish('hello');
      await client.topic('mail').consume(() => undefined, { group: 'sender', limit: 1 });
      await client.close();
      await sdk.shutdown();
    });`;
  await promisify(execFile)(process.execPath, ['-e', application], { cwd: ROOT, env: receiver.env });
  await broker.stop();

  const named = (name: string) => receiver.spans.find((span) => span.name.endsWith(name))!;
  const { traceId, spanId } = named('publish mail');
  expect(named('/BatchEnqueue')).toMatchObject({ service: 'broker', traceId, parentSpanId: spanId });
  expect(named('store mail')).toMatchObject({ traceId, parentSpanId: named('/BatchEnqueue').spanId });
  expect(named('process mail')).toMatchObject({ traceId, parentSpanId: spanId });
  expect(named('claim mail')).toMatchObject({
    links: [{ spanId }],
    attributes: { 'messaging.consumer.group.name': 'sender', 'messaging.batch.message_count': 1 },
  });
  expect(named('settle mail').traceId).not.toBe(traceId);
});
