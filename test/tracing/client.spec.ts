import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { NodeSDK, tracing } from '@opentelemetry/sdk-node';
import { drain, openClient } from '../client/helpers';
import { onCleanup, startBroker, type TestBroker } from '../support';

const exporter = new tracing.InMemorySpanExporter();
let broker: TestBroker;
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_RETRY_DELAY: '1ms' } });
  client = await openClient(broker.grpcAddress, { adminUrl: broker.httpUrl });
});

const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);
const idOf = (span: tracing.ReadableSpan) => span.spanContext().spanId;
const inSpan = <Result>(name: string, work: () => Promise<Result>) =>
  trace.getTracer('application').startActiveSpan(name, (span) => work().finally(() => span.end()));

it('adds nothing to a message while there is no SDK', async () => {
  await client.topic('untraced').publish(1);
  expect((await drain(client, 'untraced'))[0].metadata).toEqual({});
});

describe('with an SDK', () => {
  beforeAll(() => {
    const spanProcessors = [new tracing.SimpleSpanProcessor(exporter)];
    const sdk = new NodeSDK({
      spanProcessors,
      metricReaders: [],
      logRecordProcessors: [],
      autoDetectResources: false,
    });
    sdk.start();
    onCleanup(() => sdk.shutdown());
  });

  it('runs one trace from a request through a retry to the next job', async () => {
    const metadata = { source: 'web' };
    const id = await inSpan('checkout', () =>
      client.topic('orders').publish(1, { metadata, partition: 'eu' }),
    );
    await client.topic('orders').consume(
      async (message) => {
        if (message.retryCount === 0) throw new RangeError('no stock');
        await client.transaction().ack(message).publish('invoices', '1').commit();
      },
      { limit: 2 },
    );
    await drain(client, 'invoices');

    const [[request], [publish], [failed, retried]] = ['checkout', 'publish orders', 'process orders'].map(
      named,
    );
    const [[invoice], [billed]] = ['publish invoices', 'process invoices'].map(named);
    const chain = [publish, failed, retried, invoice, billed];
    expect(chain.map((span) => span.parentSpanContext?.spanId)).toEqual(
      [request, publish, publish, retried, invoice].map(idOf),
    );
    expect(new Set([request, ...chain].map((span) => span.spanContext().traceId)).size).toBe(1);
    const common = {
      'messaging.system': 'queueti',
      'messaging.destination.name': 'orders',
      'messaging.destination.partition.id': 'eu',
      'messaging.message.id': id,
    };
    expect(publish).toMatchObject({
      kind: SpanKind.PRODUCER,
      attributes: { ...common, 'messaging.operation.type': 'send' },
    });
    expect(failed).toMatchObject({
      kind: SpanKind.CONSUMER,
      status: { code: SpanStatusCode.ERROR, message: 'no stock' },
      attributes: { ...common, 'messaging.consumer.group.name': 'default', 'error.type': 'RangeError' },
    });
    expect(retried.status.code).toBe(SpanStatusCode.UNSET);
    expect(metadata).toEqual({ source: 'web' });
  });

  it("keeps apart the traces of publishes that share a call, and links a batch's span to each", async () => {
    const topic = client.topic('mixed');
    await Promise.all([1, 2].map((data) => inSpan('request', () => topic.publish(data))));
    await topic.consumeBatch((messages) => Promise.all(messages.map(({ ack }) => ack())), {
      batchSize: 2,
      limit: 2,
    });

    const publishes = named('publish mixed');
    expect(publishes.map((span) => span.parentSpanContext?.spanId)).toEqual(named('request').map(idOf));
    expect(named('process mixed')[0].links.map(({ context }) => context.spanId)).toEqual(publishes.map(idOf));
  });

  it('leaves a message in the trace that it came with', async () => {
    const traceId = 'ab'.repeat(16);
    await client
      .topic('relayed')
      .publish(1, { metadata: { traceparent: `00-${traceId}-${'cd'.repeat(8)}-01` } });
    await drain(client, 'relayed');
    expect(named('process relayed')[0].spanContext().traceId).toBe(traceId);
    expect(named('publish relayed')[0].links).toMatchObject([{ context: { traceId } }]);
  });

  it.each([
    ['delayed', { delayMs: 1 }],
    ['by-sql', { db: { query: (sql, values) => broker.sql(sql, values) } }],
    ['delayed-by-sql', { db: { query: (sql, values) => broker.sql(sql, values) }, delayMs: 1 }],
  ])('carries the trace to a message that is %s', async (name, options) => {
    const id = await inSpan(`request ${name}`, () => client.topic(name).publish(1, options));
    await client.topic(name).consume(() => undefined, { limit: 1 });

    const [[request], [publish], [process]] = ['request', 'publish', 'process'].map((kind) =>
      named(`${kind} ${name}`),
    );
    expect([publish, process].map((span) => span.parentSpanContext?.spanId)).toEqual(
      [request, publish].map(idOf),
    );
    expect([publish, process].map((span) => span.attributes['messaging.message.id'])).toEqual([id, id]);
  });

  it('puts a debounced message in the trace of the publish that replaced it', async () => {
    const topic = client.topic('debounced');
    await topic.publish(1, { key: 'k', delayMs: 86_400_000 });
    await topic.publish(2, { key: 'k', delayMs: 1 });
    await topic.consume(() => undefined, { limit: 1 });
    expect(named('process debounced')[0].parentSpanContext?.spanId).toBe(idOf(named('publish debounced')[1]));
  });

  it("starts a trace for each of a schedule's runs, which its jobs continue", async () => {
    const schedule = { topic: 'ticks', cron: '* * * * * *', payload: '{}' };
    await inSpan('start', () => client.admin().upsertSchedule('ticks', schedule));
    await client.topic('ticks').consume(() => client.topic('chores').publish(1), { limit: 2 });
    await client.admin().deleteSchedule('ticks');
    await drain(client, 'chores');

    const traces = (name: string) => named(name).map((span) => span.spanContext().traceId);
    expect(new Set([...traces('start'), ...traces('process ticks')]).size).toBe(3);
    expect(traces('process chores')).toEqual(traces('process ticks'));
    expect(named('process ticks')[0].attributes['messaging.queueti.schedule.name']).toBe('ticks');
  });

  it('marks a publish that is refused', async () => {
    await expect(client.topic('x.dlq').publish(1)).rejects.toThrow();
    expect(named('publish x.dlq')[0]).toMatchObject({
      status: { code: SpanStatusCode.ERROR },
      attributes: { 'error.type': 'INVALID_ARGUMENT' },
    });
  });
});
