import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { NodeSDK, tracing } from '@opentelemetry/sdk-node';
import { drain, openClient } from '../client/helpers';
import { onCleanup, startBroker } from '../support';

const exporter = new tracing.InMemorySpanExporter();
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  const broker = await startBroker({ env: { QUEUETI_QUEUE_RETRY_DELAY: '1ms' } });
  client = await openClient(broker.grpcAddress);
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

  it('marks a publish that is refused', async () => {
    await expect(client.topic('x.dlq').publish(1)).rejects.toThrow();
    expect(named('publish x.dlq')[0]).toMatchObject({
      status: { code: SpanStatusCode.ERROR },
      attributes: { 'error.type': 'INVALID_ARGUMENT' },
    });
  });
});
