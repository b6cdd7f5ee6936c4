import { LEASE_MS } from '../workload/plan';
import {
  type Claim,
  type Door,
  type Incoming,
  type Outgoing,
  type Settling,
  type Source,
  WAIT_MS,
} from './door';
import type { HttpClient } from './http';
import { payloadOf } from './payload';

interface Popped {
  id: string;
  leaseId: string;
  partition: string;
  partitionId: string;
  transactionId: string;
  data: { serial: number };
}

export class QueenDoor implements Door {
  readonly protocol = 'queen';
  readonly batchMax = Infinity;

  constructor(private readonly http: HttpClient) {}

  async publish(topic: string, messages: readonly Outgoing[], once: boolean): Promise<string[]> {
    const body = `{"items":${itemsOf(topic, messages, once)}}`;
    const reply = await this.http.post<{ messages: { id: string }[] }>('/api/v1/push', body);
    return reply.messages.map(({ id }) => id);
  }

  async claim({ topic, group, count }: Source): Promise<Claim> {
    const askedAt = performance.now();
    const query = `consumerGroup=${group}&batch=${count}&partitions=2&wait=true&timeout=${WAIT_MS}`;
    const reply = await this.http.send('GET', `/api/v1/pop/queue/${topic}?${query}`);
    let position = 0;
    const messages = (JSON.parse(reply) as { messages: Popped[] }).messages.map((popped): Incoming => {
      const { id, leaseId, partition, partitionId, transactionId } = popped;
      const { serial } = popped.data;
      // Parsing has changed the payload, so its bytes are looked for in the reply's text.
      const found = reply.indexOf(payloadOf(serial), position);
      position = Math.max(position, found);
      const queenIds = { partitionId, transactionId };
      return { id, receipt: leaseId, partition, serial, intact: found >= 0, queenIds };
    });
    return { askedAt, messages };
  }

  async settle({ group, action, messages, receipt }: Settling): Promise<number[]> {
    const status = action === 'ack' ? 'completed' : 'failed';
    const acknowledgments = messages.map(({ queenIds }) => ({ ...queenIds, leaseId: receipt, status }));
    const { results } = await this.http.post<{ results: { success: boolean }[] }>('/api/v1/ack/batch', {
      consumerGroup: group,
      acknowledgments,
    });
    return results.flatMap(({ success }, index) => (success ? [] : [index]));
  }

  extend(receipt: string): Promise<unknown> {
    return this.http.post(`/api/v1/lease/${receipt}/extend`, { seconds: LEASE_MS / 1000 });
  }

  transact(group: string, messages: readonly Incoming[], output: string): Promise<unknown> {
    const acks = messages.map(({ queenIds, receipt }) =>
      JSON.stringify({
        type: 'ack',
        ...queenIds,
        leaseId: receipt,
        consumerGroup: group,
        status: 'completed',
      }),
    );
    const push = `{"type":"push","items":${itemsOf(output, messages, false)}}`;
    const body = `{"operations":[${acks.join()},${push}],"requiredLeases":["${messages[0].receipt}"]}`;
    return this.http.post('/api/v1/transaction', body);
  }
}

function itemsOf(topic: string, messages: readonly Outgoing[], once: boolean): string {
  const items = messages.map(({ serial, partition }) => {
    const id = once ? `"transactionId":"t${serial}",` : '';
    return `{"queue":"${topic}","partition":"${partition}",${id}"payload":${payloadOf(serial)}}`;
  });
  return `[${items.join()}]`;
}
