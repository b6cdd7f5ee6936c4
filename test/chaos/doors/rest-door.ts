import type { ResultRead } from '../history';
import { type Claim, type Door, type Outgoing, type Settling, type Source, WAIT_MS } from './door';
import type { HttpClient } from './http';
import { payloadOf, readPayload } from './payload';

interface Dequeued {
  messages: { id: string; receipt: string; partition: string; payload: string }[];
}

export class RestDoor implements Door {
  readonly protocol = 'rest';
  readonly batchMax = 1;

  constructor(private readonly http: HttpClient) {}

  async publish(
    topic: string,
    [{ serial, partition }]: readonly Outgoing[],
    once: boolean,
  ): Promise<string[]> {
    const body = { topic, partition, payload: payloadOf(serial), transaction_id: once ? `t${serial}` : null };
    return [(await this.http.post<{ id: string }>('/api/messages', body)).id];
  }

  async claim({ topic, group, count }: Source): Promise<Claim> {
    const askedAt = performance.now();
    const body = { topic, consumer_group: group, count, wait_ms: WAIT_MS };
    const { messages } = await this.http.post<Dequeued>('/api/messages/dequeue', body);
    return {
      askedAt,
      messages: messages.map(({ id, receipt, partition, payload }) => ({
        id,
        receipt,
        partition,
        ...readPayload(payload),
      })),
    };
  }

  async settle({ group, action, messages: [{ id }], receipt, results }: Settling): Promise<number[]> {
    await this.http.post(`/api/messages/${id}/${action}`, {
      consumer_group: group,
      receipt,
      result: results?.[0],
    });
    return [];
  }

  async result(id: string, group: string): Promise<ResultRead> {
    const path = `/api/messages/${id}/result?consumer_group=${group}&wait_ms=${WAIT_MS}`;
    return JSON.parse(await this.http.send('GET', path)) as ResultRead;
  }
}
