import { Root } from 'protobufjs/light';
import { schema } from './schema.generated';

export interface WireMessage {
  topic: string | undefined;
  payload: Uint8Array;
  metadata: Record<string, string> | undefined;
  key: string | undefined;
  partition: string | undefined;
  priority: number | undefined;
  transactionId: string | undefined;
  delayMs: number | undefined;
  deliverAt: { seconds: number; nanos: number } | undefined;
  after: { id?: string; index?: number; consumerGroup?: string }[] | undefined;
  afterTimeoutMs: number | undefined;
}

export interface WireDelivery {
  id: string;
  topic: string;
  payload: Buffer;
  metadata: Record<string, string>;
  createdAt: { seconds: number | { toNumber(): number }; nanos: number };
  retryCount: number;
  maxRetries: number;
  key: string | null;
  receipt: string;
  partition: string;
  priority: number;
  transactionId: string | null;
  originalId: string | null;
  leaseSeconds: number;
}

export interface WireAck {
  id: string;
  consumerGroup: string;
  receipt: string;
  result?: string;
}

export interface WireResult {
  id: string;
  topic: string;
  consumerGroup: string;
  status: 'pending' | 'completed' | 'failed';
  value: string | null;
  error: string | null;
  settledAt: WireDelivery['createdAt'] | null;
  progress: string | null;
}

/** What a nack says beside which message it is for. */
export interface WireFailure {
  error: string;
  retryAfterMs?: number;
  /** Counts only if neither the topic nor the broker sets a retry delay. */
  defaultRetryAfterMs?: number;
  deadLetter?: boolean;
}

export interface WireClaim {
  topic: string;
  consumerGroup: string;
  visibilityTimeoutSeconds: number | undefined;
  partition: string | undefined;
}

export interface WireOnceKey {
  namespace: string;
  key: string;
  ttlSeconds: number;
}

/** The controls that a claim was made under. */
export interface WireFlow {
  rateLimit: { count: number; perMs: number } | null;
  maxInFlight: number | null;
  partitionConcurrency: number;
}

export interface SettleReply {
  failures: { index: number; code: number; message: string }[];
}

/** The request and the reply of each call that the client makes. */
export interface Calls {
  BatchEnqueue: [
    { topic: string; messages: WireMessage[]; batchId: string; afterBatchId?: string },
    { ids: string[] },
  ];
  BatchDequeue: [
    WireClaim & { count: number; waitMs: number; startable: number | undefined },
    { keepsResults: boolean; messages: WireDelivery[]; flow: WireFlow | null },
  ];
  BatchAck: [
    { consumerGroup: string } & (
      { ids: string[]; receipts: string[]; results?: string[] } | { topic: string; ackReceipt: string }
    ),
    SettleReply & { acked: number | null },
  ];
  BatchNack: [
    { consumerGroup: string; messages: (WireFailure & { id: string; receipt: string; release: boolean })[] },
    SettleReply,
  ];
  GetResult: [{ id: string; consumerGroup: string; waitMs: number }, WireResult];
  GetParents: [{ id: string; consumerGroup: string }, { parents: { id: string; consumerGroup: string }[] }];
  ReportProgress: [WireAck & { progress: string }, object];
  ExtendLease: [{ receipt: string; visibilityTimeoutSeconds: number }, object];
  Transact: [{ acks: WireAck[]; messages: WireMessage[]; once: WireOnceKey[] }, { ids: string[] }];
  Cancel: [{ id: string }, object];
}

const root = Root.fromJSON(schema).resolveAll() as Root;
const { methods } = root.lookupService('queue.QueueService');

export function encode<Method extends keyof Calls>(method: Method, request: Calls[Method][0]): Buffer {
  return methods[method].resolvedRequestType?.encode(request).finish() as Buffer;
}

/** Payloads are views of `bytes`, not copies. */
export function decode<Method extends keyof Calls>(method: Method, bytes: Buffer): Calls[Method][1] {
  return methods[method].resolvedResponseType?.decode(bytes) as Calls[Method][1];
}
