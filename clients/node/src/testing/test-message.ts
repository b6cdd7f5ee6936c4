import { randomUUID } from 'node:crypto';
import type { Message, NackOptions } from '../client.types';
import { checkNack } from '../delivery';
import { textOf } from '../errors';
import { toJson } from '../json-payload';
import { type Known, refuseUnknown, settleRefusal } from '../options';
import type { AckOptions } from '../results.types';
import type { TypedMessage } from '../topic.types';

export type TestMessageFields = Partial<Omit<Message, 'ack' | 'nack' | 'release' | 'progress'>>;

export type TestSettlement =
  ({ action: 'ack' | 'release' } & AckOptions) | ({ action: 'nack'; reason: string } & NackOptions);

export interface TestMessage<Data> extends TypedMessage<Data> {
  /** The handler's first call of `ack`, `nack` or `release`, if it made one. */
  settlement?: TestSettlement;
  /** What the handler has given to `progress`. */
  readonly reported: unknown[];
}

const FIELDS: Known<TestMessageFields> = {
  id: true,
  topic: true,
  payload: true,
  metadata: true,
  createdAt: true,
  retryCount: true,
  maxRetries: true,
  key: true,
  partition: true,
  priority: true,
  transactionId: true,
  parentResults: true,
  originalId: true,
  signal: true,
};

/** A message to hand straight to a handler, with no broker. */
export function testMessage<Data>(data: Data, fields: TestMessageFields = {}): TestMessage<Data> {
  refuseUnknown('testMessage()', fields, FIELDS);
  const settle = (settlement: () => TestSettlement): Promise<void> =>
    new Promise((resolve) => {
      message.settlement ??= settlement();
      resolve();
    });
  const message: TestMessage<Data> = {
    id: randomUUID(),
    topic: 'test',
    payload: fields.payload ?? Buffer.from(toJson(data)),
    metadata: {},
    createdAt: new Date(),
    retryCount: 0,
    maxRetries: 3,
    priority: 0,
    signal: new AbortController().signal,
    parentResults: () => Promise.resolve([]),
    ...fields,
    data,
    reported: [],
    progress: (value) => Promise.resolve(void message.reported.push(value)),
    ack: (options) =>
      settle(() => {
        const refusal = settleRefusal('ack', options);
        if (refusal) throw refusal;
        return options?.result === undefined ? { action: 'ack' } : { action: 'ack', result: options.result };
      }),
    release: (options?: unknown) =>
      settle(() => {
        const refusal = settleRefusal('release', options);
        if (refusal) throw refusal;
        return { action: 'release' };
      }),
    nack: (reason, options) =>
      settle(() => {
        checkNack(reason, options);
        return { action: 'nack', reason: textOf(reason ?? ''), ...options };
      }),
  };
  return message;
}
