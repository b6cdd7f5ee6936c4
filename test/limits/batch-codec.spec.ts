import { loadSync, type ServiceDefinition } from '@grpc/proto-loader';
import fc from 'fast-check';
import { encodeBatch, encodeEach, installBatchCodec } from '../../src/api/grpc/batch-codec';
import { fieldCounter } from '../../src/api/grpc/field-counter';
import { QUEUE_PROTO } from '../../src/api/grpc/grpc-options';
import { holds } from './property';
import { encode, PROTO } from './raw-calls';

const definition = loadSync(QUEUE_PROTO, { longs: Number, defaults: true });
installBatchCodec(definition);
const { BatchEnqueue, Enqueue } = definition['queue.QueueService'] as ServiceDefinition;
const countFields = fieldCounter(PROTO.lookupType('BatchEnqueueRequest'));

const text = fc.string({ unit: 'binary' });
const optional = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { nil: undefined });
const metadata = optional(fc.dictionary(text, text, { maxKeys: 3 }));
/** Around the sizes at which a length takes another byte. */
const payload = fc
  .tuple(fc.constantFrom(0, 70, 16_300), fc.nat(100), fc.nat(255))
  .map(([base, extra, byte]) => Buffer.alloc(base + extra, byte));
const message = fc.record({
  topic: text,
  payload,
  metadata,
  key: optional(text),
  partition: optional(text),
  transactionId: optional(text),
});
const request = fc.record({
  topic: text,
  messages: fc.array(message, { maxLength: 4 }),
  batchId: optional(text),
});

/** A message as text, the same whether its defaults were given or left out. */
function plain(type: string, value: object): string {
  return JSON.stringify(
    PROTO.lookupType(type).toObject(value as never, { defaults: true, bytes: String, longs: Number }),
  );
}

function decode(type: string, bytes: Uint8Array): any {
  return PROTO.lookupType(type).decode(bytes);
}

it('reads what protobufjs writes, skips unknown fields, and counts them all', () => {
  const unknown = Buffer.from([0x78, 0x96, 0x01, 0x72, 0x02, 0x12, 0x00, 0x6d, 1, 2, 3, 4]);
  holds(
    fc.property(request, (sent) => {
      const bytes = Buffer.concat([unknown, encode('BatchEnqueueRequest', sent)]);
      expect(plain('BatchEnqueueRequest', BatchEnqueue.requestDeserialize(bytes))).toBe(
        plain('BatchEnqueueRequest', sent),
      );
      let fields = 4 + Number(sent.batchId !== undefined);
      for (const one of sent.messages) {
        const read = Enqueue.requestDeserialize(Buffer.concat([encode('EnqueueRequest', one), unknown]));
        expect(plain('EnqueueRequest', read)).toBe(plain('EnqueueRequest', one));
        const { metadata = {}, ...rest } = one;
        fields +=
          1 + Object.keys(metadata).length + Object.values(rest).filter((each) => each !== undefined).length;
      }
      expect(countFields(bytes, Infinity)).toBe(fields);
    }),
    200,
  );
});

it('refuses a request that was cut short, unless it ends between two fields', () => {
  holds(
    fc.property(request, fc.nat(), (sent, length) => {
      const whole = encode('BatchEnqueueRequest', sent);
      const bytes = whole.subarray(0, length % whole.length);
      let read;
      try {
        countFields(bytes, Infinity);
        read = BatchEnqueue.requestDeserialize(bytes);
      } catch {
        return;
      }
      expect(encode('BatchEnqueueRequest', read).subarray(0, bytes.length)).toEqual(bytes);
      expect(plain('BatchEnqueueRequest', read)).toBe(
        plain('BatchEnqueueRequest', decode('BatchEnqueueRequest', bytes)),
      );
    }),
  );
});

it('reads any bytes as a well-formed request with no more messages than were counted, or throws', () => {
  const byte = fc.oneof(fc.constantFrom(0x0a, 0x12, 0x1a, 0x13, 0x14, 0, 1, 2, 4, 0xff), fc.nat(255));
  holds(
    fc.property(fc.array(byte, { maxLength: 12 }), (given) => {
      let count, read: any;
      try {
        count = countFields(Buffer.from(given), Infinity);
        read = BatchEnqueue.requestDeserialize(Buffer.from(given));
      } catch {
        return;
      }
      expect(read.messages.length).toBeLessThanOrEqual(count);
      for (const one of read.messages) expect(Buffer.isBuffer(one.payload)).toBe(true);
      expect(PROTO.lookupType('BatchEnqueueRequest').verify(read)).toBeNull();
    }),
    5000,
  );
});

it('writes deliveries that protobufjs reads, whichever fields neighbours share', () => {
  const few = <Value>(...values: Value[]) =>
    fc.oneof(
      { arbitrary: fc.constant(values[0]), weight: 5 },
      { arbitrary: fc.constantFrom(...values), weight: 1 },
    );
  const delivery = fc.record({
    id: fc.uuid(),
    payload,
    partition: few({ topic: 'é', name: 'Default' }, { topic: 'é', name: '顧客' }),
    createdAtMs: few(1_800_000_000_123, 0, 2 ** 43),
    attempts: few(0, 300),
    metadata: few<Record<string, string> | undefined>(undefined, { '': 'a' }, { b: '😀' }),
    key: few<string | undefined>(undefined, '', 'k'),
    transactionId: few<string | undefined>(undefined, 't'),
  });
  holds(
    fc.property(fc.array(delivery), fc.uuid(), fc.nat(), (deliveries, receipt, maxAttempts) => {
      const claim: any = { deliveries, receipt, maxAttempts, leaseMs: 30_500 };
      const expected = deliveries.map(({ partition, createdAtMs, attempts, ...same }) =>
        plain('DequeueResponse', {
          ...same,
          topic: partition.topic,
          partition: partition.name.replace('Default', ''),
          createdAt: { seconds: Math.floor(createdAtMs / 1000), nanos: (createdAtMs % 1000) * 1e6 },
          retryCount: attempts,
          maxRetries: maxAttempts,
          receipt,
          leaseSeconds: 30,
        }),
      );
      const shown = (read: object) => plain('DequeueResponse', read);
      expect(decode('BatchDequeueResponse', encodeBatch(claim)).messages.map(shown)).toEqual(expected);
      expect(encodeEach(claim).map((bytes) => shown(decode('SubscribeResponse', bytes)))).toEqual(expected);
    }),
    200,
  );
});

it('writes the reply to a batch publish as protobufjs does', () => {
  holds(
    fc.property(fc.array(fc.uuid()), fc.array(fc.nat(10_000)), (ids, duplicates) => {
      expect(BatchEnqueue.responseSerialize({ ids, duplicates })).toEqual(
        encode('BatchEnqueueResponse', { ids, duplicates }),
      );
    }),
  );
});
