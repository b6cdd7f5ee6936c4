// The messages of proto/queue.proto as the loader gives and takes them.

export interface Timestamp {
  seconds: number;
  nanos: number;
}

export interface EnqueueRequest {
  topic: string;
  payload: Buffer;
  metadata?: Record<string, string>;
  key?: string;
  partition?: string;
  transactionId?: string;
  priority?: number;
  delayMs?: number;
  deliverAt?: Timestamp | null;
  after?: ParentReference[];
  afterTimeoutMs?: number;
}

export interface CancelRequest {
  id: string;
}

export interface EnqueueResponse {
  id: string;
  duplicate?: boolean;
}

export interface DequeueRequest {
  topic: string;
  visibilityTimeoutSeconds?: number;
  consumerGroup: string;
  partition?: string;
}

export interface BatchDequeueRequest extends DequeueRequest {
  count: number;
  waitMs?: number;
  ackReceipt?: string;
  startable?: number;
}

export interface SubscribeRequest extends DequeueRequest {
  window?: number;
}

export interface AckRequest {
  id: string;
  consumerGroup: string;
  receipt?: string;
  result?: string;
}

export interface NackRequest extends Omit<AckRequest, 'result'> {
  error: string;
  release: boolean;
  retryAfterMs?: number;
  defaultRetryAfterMs?: number;
  deadLetter: boolean;
}

export interface BatchEnqueueRequest {
  topic: string;
  messages: EnqueueRequest[];
  batchId?: string;
  afterBatchId?: string;
}

export interface BatchEnqueueResponse {
  ids: string[];
  duplicates: number[];
}

export interface BatchAckRequest {
  consumerGroup: string;
  ids: string[];
  receipts: string[];
  results: string[];
  ackReceipt: string;
  topic: string;
}

export interface BatchNackRequest {
  consumerGroup: string;
  messages: NackRequest[];
}

export interface BatchSettleResponse {
  failures: { index: number; code: number; message: string }[];
  acked?: number;
}

export interface ExtendLeaseRequest {
  receipt: string;
  visibilityTimeoutSeconds?: number;
}

export interface ExtendLeaseResponse {
  expiresAt: Timestamp;
}

export interface TransactRequest {
  acks: AckRequest[];
  messages: EnqueueRequest[];
  once: { namespace: string; key: string; ttlSeconds: number }[];
}

export interface TransactResponse {
  ids: string[];
}

export interface ParentReference {
  id?: string;
  index?: number;
  consumerGroup?: string;
}

export interface GetParentsRequest {
  id: string;
  consumerGroup: string;
}

export interface GetParentsResponse {
  parents: { id: string; topic: string; consumerGroup: string; waiting: boolean }[];
  deadline?: Timestamp;
}

export interface GetResultRequest extends GetParentsRequest {
  waitMs: number;
}

export interface GetResultResponse {
  id: string;
  topic: string;
  consumerGroup: string;
  status: string;
  value?: string;
  error?: string;
  settledAt?: Timestamp;
  progress?: string;
}

export interface ReportProgressRequest extends Omit<AckRequest, 'result'> {
  progress: string;
}
