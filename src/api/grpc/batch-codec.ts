// The loader's codec converts every message to and from a plain object, and builds a list of operations
// to write it. At 100,000 messages a second that is most of the broker's work, so the hot messages are
// read and written here instead. The bytes on the wire are ordinary protobuf.
import type { PackageDefinition, ServiceDefinition } from '@grpc/proto-loader';
import { loadSync, Reader } from 'protobufjs';
import { isAlike } from '../../queue/claim/alike-deliveries';
import type { Claim, Delivery } from '../../queue/queue.types';
import { firstIdIn } from '../../queue/log/first-id';
import { DEFAULT_PARTITION } from '../../topics/topic-names';
import type {
  BatchEnqueueRequest,
  BatchEnqueueResponse,
  EnqueueRequest,
  ParentReference,
  Timestamp,
} from './grpc-messages';
import { QUEUE_PROTO, QUEUE_SERVICE } from './grpc-options';
import { toTimestamp } from './translate';

const PROTO = loadSync(QUEUE_PROTO);
const DEQUEUE_RESPONSE = PROTO.lookupType('queue.DequeueResponse');
const BATCH_DEQUEUE_RESPONSE = PROTO.lookupType('queue.BatchDequeueResponse');
const BATCH_ENQUEUE_RESPONSE = PROTO.lookupType('queue.BatchEnqueueResponse');
const PARENT_REFERENCE = PROTO.lookupType('queue.ParentReference');
const TIMESTAMP = PROTO.lookupType('google.protobuf.Timestamp');

const NO_BYTES = Buffer.alloc(0);
const ID_BYTES = 36;
const ID_FIELD_BYTES = 2 + ID_BYTES;

/** The tag of a string, bytes or message field. */
const delimited = (field: number): number => (field << 3) | 2;
const varint = (field: number): number => field << 3;

/** Handlers of the calls that deliver messages answer with bytes from `encodeBatch` or `encodeEach`. */
export function installBatchCodec(definition: PackageDefinition): void {
  const service = definition[`queue.${QUEUE_SERVICE}`] as ServiceDefinition;
  for (const name of ['Dequeue', 'BatchDequeue', 'Subscribe']) {
    service[name].responseSerialize = (bytes) => bytes as Buffer;
  }
  service.Enqueue.requestDeserialize = (bytes) => readEnqueue(Reader.create(bytes), bytes.length);
  service.BatchEnqueue.requestDeserialize = readBatchEnqueue;
  service.BatchEnqueue.responseSerialize = (reply) => writeBatchEnqueue(reply as BatchEnqueueResponse);
}

/** A BatchDequeueResponse. */
export function encodeBatch(claim: Claim, acked: number): Buffer {
  const { flow } = claim;
  const keepsResults = claim.keepsResults ? true : undefined;
  const tail =
    acked > 0 || flow || keepsResults
      ? BATCH_DEQUEUE_RESPONSE.encode({ acked: acked || undefined, flow, keepsResults }).finish()
      : NO_BYTES;
  return encodeDeliveries(claim, claim.deliveries, tail);
}

/** A DequeueResponse or SubscribeResponse for each message. */
export function encodeEach(claim: Claim): Buffer[] {
  return claim.deliveries.map((delivery) => encodeDeliveries(claim, [delivery]));
}

/** With `tail`, the other fields of a batch, each message is framed as one of its entries. */
function encodeDeliveries(claim: Claim, deliveries: readonly Delivery[], tail?: Uint8Array): Buffer {
  const framed = tail !== undefined;
  // Messages that were published together share the bytes of all but five fields.
  const rests: Uint8Array[] = [];
  let total = tail?.length ?? 0;
  const sizes = deliveries.map((delivery, index) => {
    const { length } = delivery.payload;
    const previous = index > 0 ? deliveries[index - 1] : undefined;
    rests.push(previous && isAlike(previous, delivery) ? rests[index - 1] : encodeRest(claim, delivery));
    const size =
      ID_FIELD_BYTES +
      fieldBytes(length) +
      textFieldBytes(shownPartition(delivery)) +
      textFieldBytes(delivery.transactionId) +
      textFieldBytes(firstIdIn(delivery.origin)) +
      rests[index].length;
    total += framed ? fieldBytes(size) : size;
    return size;
  });

  const out = Buffer.allocUnsafe(total);
  let at = 0;
  deliveries.forEach((delivery, index) => {
    const { id, payload, transactionId } = delivery;
    if (framed) at = writeHeader(out, at, 1, sizes[index]);
    at = writeHeader(out, writeId(out, at, id), 3, payload.length);
    out.set(payload, at);
    out.set(rests[index], (at += payload.length));
    at = writeText(out, at + rests[index].length, 10, shownPartition(delivery));
    at = writeText(out, at, 11, transactionId);
    at = writeText(out, at, 13, firstIdIn(delivery.origin));
  });
  if (tail) out.set(tail, at);
  return out;
}

/** A field at its default is left undefined, which keeps it off the wire. */
function encodeRest({ receipt, leaseMs, maxAttempts }: Claim, delivery: Delivery): Uint8Array {
  const { partition, metadata, key } = delivery;
  return DEQUEUE_RESPONSE.encode({
    topic: partition.topic,
    metadata,
    createdAt: toTimestamp(delivery.createdAtMs),
    retryCount: delivery.attempts === 0 ? undefined : delivery.attempts,
    maxRetries: maxAttempts,
    key,
    receipt,
    leaseSeconds: Math.max(1, Math.floor(leaseMs / 1000)),
    priority: partition.priority || undefined,
  }).finish();
}

function shownPartition({ partition: { name } }: Delivery): string | undefined {
  return name === DEFAULT_PARTITION ? undefined : name;
}

function writeBatchEnqueue({ ids, duplicates }: BatchEnqueueResponse): Buffer {
  const rest = BATCH_ENQUEUE_RESPONSE.encode({ duplicates }).finish();
  const out = Buffer.allocUnsafe(ids.length * ID_FIELD_BYTES + rest.length);
  let at = 0;
  for (const id of ids) at = writeId(out, at, id);
  out.set(rest, at);
  return out;
}

/** Field 1 in every reply that has one. */
function writeId(out: Buffer, at: number, id: string): number {
  const from = writeHeader(out, at, 1, ID_BYTES);
  return from + out.write(id, from, 'latin1');
}

function writeText(out: Buffer, at: number, field: number, text: string | undefined): number {
  if (text === undefined) return at;
  const from = writeHeader(out, at, field, Buffer.byteLength(text));
  return from + out.write(text, from);
}

function writeHeader(out: Buffer, at: number, field: number, length: number): number {
  out[at++] = delimited(field);
  for (; length > 0x7f; length >>>= 7) out[at++] = (length & 0x7f) | 0x80;
  out[at++] = length;
  return at;
}

/** With its tag, and its length as a varint. */
function fieldBytes(length: number): number {
  return 1 + Math.ceil((32 - Math.clz32(length | 1)) / 7) + length;
}

function textFieldBytes(text: string | undefined): number {
  return text === undefined ? 0 : fieldBytes(Buffer.byteLength(text));
}

function readBatchEnqueue(bytes: Buffer): BatchEnqueueRequest {
  const reader = Reader.create(bytes);
  const request: BatchEnqueueRequest = {
    topic: '',
    messages: [],
    batchId: undefined,
    afterBatchId: undefined,
  };
  while (reader.pos < bytes.length) {
    const tag = reader.uint32();
    if (tag === delimited(2)) request.messages.push(readEnqueue(reader, reader.uint32() + reader.pos));
    else if (tag === delimited(1)) request.topic = reader.string();
    else if (tag === delimited(3)) request.batchId = reader.string();
    else if (tag === delimited(4)) request.afterBatchId = reader.string();
    else reader.skipType(tag & 7);
  }
  return request;
}

/** The payload is a view of the request's bytes, not a copy. */
function readEnqueue(reader: Reader, end: number): EnqueueRequest {
  const message: EnqueueRequest = {
    topic: '',
    payload: NO_BYTES,
    metadata: undefined,
    key: undefined,
    partition: undefined,
    transactionId: undefined,
    delayMs: undefined,
    deliverAt: undefined,
    after: undefined,
    afterTimeoutMs: undefined,
    priority: undefined,
  };
  while (reader.pos < end) {
    const tag = reader.uint32();
    if (tag === delimited(2)) message.payload = reader.bytes() as Buffer;
    else if (tag === delimited(1)) message.topic = reader.string();
    else if (tag === delimited(3))
      readPair(reader, (message.metadata ??= Object.create(null) as Record<string, string>));
    else if (tag === delimited(4)) message.key = reader.string();
    else if (tag === delimited(5)) message.partition = reader.string();
    else if (tag === delimited(6)) message.transactionId = reader.string();
    else if (tag === varint(7)) message.delayMs = Number(reader.uint64());
    else if (tag === delimited(8)) message.deliverAt = readTimestamp(reader);
    else if (tag === delimited(10)) (message.after ??= []).push(readParent(reader));
    else if (tag === varint(11)) message.afterTimeoutMs = Number(reader.uint64());
    else if (tag === varint(9)) message.priority = reader.sint32();
    else reader.skipType(tag & 7);
  }
  requireEnd(reader, end);
  return message;
}

function readParent(reader: Reader): ParentReference {
  return PARENT_REFERENCE.toObject(PARENT_REFERENCE.decode(reader.bytes()));
}

function readTimestamp(reader: Reader): Timestamp {
  const time = TIMESTAMP.decode(reader.bytes());
  return TIMESTAMP.toObject(time, { longs: Number, defaults: true }) as Timestamp;
}

function readPair(reader: Reader, into: Record<string, string>): void {
  const end = reader.uint32() + reader.pos;
  let [key, value] = ['', ''];
  while (reader.pos < end) {
    const tag = reader.uint32();
    if (tag === delimited(1)) key = reader.string();
    else if (tag === delimited(2)) value = reader.string();
    else reader.skipType(tag & 7);
  }
  requireEnd(reader, end);
  into[key] = value;
}

function requireEnd(reader: Reader, end: number): void {
  if (reader.pos !== end) throw new RangeError('a field runs past the end of its message');
}
