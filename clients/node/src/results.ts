import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { invalid, requireInteger, textOf } from './errors';
import { type Known, refuseUnknown } from './options';
import type { Result, ResultOptions } from './results.types';
import type { Transport } from './transport';
import type { WireResult } from './wire';

const RESULT_OPTIONS: Known<ResultOptions> = { group: true, waitMs: true, signal: true };
/** A call is not cancelled, so this is also how long one can outlast its client. */
const CALL_WAIT_MS = 10_000;
/** The most that any broker takes. More would fail the acks that share its call. */
const RESULT_BYTES_MAX = 2 * 2 ** 20;
const PARENTS_AT_ONCE = 16;

/** Undefined for no value. */
export function resultToJson(value: unknown): string | undefined {
  let json: string | undefined;
  try {
    json = JSON.stringify(value);
  } catch (error) {
    throw invalid(`the result cannot be written as JSON: ${textOf(error)}`);
  }
  if (json && 3 * json.length > RESULT_BYTES_MAX && Buffer.byteLength(json) > RESULT_BYTES_MAX) {
    throw invalid(`result is ${Buffer.byteLength(json)} bytes, which is above limits.result_bytes`);
  }
  return json;
}

export async function awaitResult<Value>(
  transport: Transport,
  id: string,
  options: ResultOptions,
): Promise<Result<Value>> {
  refuseUnknown('result()', options, RESULT_OPTIONS);
  const { group, waitMs, signal } = options;
  if (typeof id !== 'string' || typeof (group ?? '') !== 'string')
    throw invalid('id and group must be strings');
  requireInteger('waitMs', waitMs, 0);
  signal?.throwIfAborted();
  const result = keepAsking<Value>(transport, id, options);
  if (!signal) return result;
  const answered = new AbortController();
  const aborted = once(signal, 'abort', { signal: answered.signal }).then(() =>
    Promise.reject(signal.reason as Error),
  );
  return Promise.race([result, aborted]).finally(() => answered.abort());
}

/** In the order of the message's `after`. */
export async function parentResultsOf<Value>(
  transport: Transport,
  id: string,
  consumerGroup: string,
): Promise<Result<Value>[]> {
  const { parents } = await transport.call('GetParents', { id, consumerGroup });
  const results: Result<Value>[] = [];
  for (let from = 0; from < parents.length; from += PARENTS_AT_ONCE) {
    const asked = parents
      .slice(from, from + PARENTS_AT_ONCE)
      .map((parent) => keepAsking<Value>(transport, parent.id, { group: parent.consumerGroup, waitMs: 0 }));
    results.push(...(await Promise.all(asked)));
  }
  return results;
}

async function keepAsking<Value>(
  transport: Transport,
  id: string,
  { group = '', waitMs: totalMs = Infinity, signal }: ResultOptions,
): Promise<Result<Value>> {
  const deadline = performance.now() + totalMs;
  for (;;) {
    const askedAt = performance.now();
    const waitMs = Math.ceil(Math.max(0, Math.min(deadline - askedAt, CALL_WAIT_MS)));
    const reply = await transport.call('GetResult', { id, consumerGroup: group, waitMs }, { waitMs });
    if (reply.status !== 'pending' || signal?.aborted || performance.now() >= deadline)
      return toResult(reply);
    // A broker that is shutting down answers at once.
    if (performance.now() - askedAt < waitMs / 10) await sleep(waitMs / 10);
  }
}

function toResult<Value>({
  id,
  topic,
  consumerGroup,
  status,
  value,
  error,
  settledAt,
  progress,
}: WireResult): Result<Value> {
  const result: Result<Value> = { id, topic, status };
  if (consumerGroup) result.group = consumerGroup;
  if (value) result.value = JSON.parse(value) as Value;
  if (status === 'failed') result.error = error ?? '';
  if (settledAt) result.settledAt = new Date(Number(settledAt.seconds) * 1000 + settledAt.nanos / 1e6);
  if (progress) result.progress = JSON.parse(progress);
  return result;
}
