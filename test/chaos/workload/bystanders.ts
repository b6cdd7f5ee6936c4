import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../src/observability/message-of';
import { eventually } from '../../support/eventually';
import type { CitusNodes } from '../cluster/citus-nodes';
import type { Cluster } from '../cluster/cluster';
import { HttpClient } from '../doors/http';

interface Message {
  readonly id: string;
  readonly receipt: string;
  readonly payload: string;
}

/** Enough that any worker leaves one of them alone, with its dead letters. */
const BYSTANDERS = Array.from({ length: 12 }, (_, number) => `bystander-${number}`);
const GROUP = { consumer_group: 'one' };
const STEP_MS_MAX = 10_000;
const NOTICE_MS = 2000;
const STORED = 'SELECT FROM queueti.packs WHERE topic_id = $1 LIMIT 1';

/** No topic can be created while a worker is down, as each worker has a copy of the list. So each gets a dead letter now. */
export async function createBystanders({ brokers }: Cluster): Promise<void> {
  const rest = new HttpClient(brokers[0].fronts.rest.port);
  for (const topic of BYSTANDERS) {
    await rest.send('PUT', `/api/topic-configs/${topic}`, { max_retries: 1, result_ttl_seconds: 600 });
    for (const name of [topic, `${topic}.dlq`]) await rest.post(`/api/topics/${name}/consumer-groups`, GROUP);
    await rest.post('/api/messages', { topic, payload: 'first' });
    for (const [from, action] of [
      [topic, 'nack'],
      [`${topic}.dlq`, 'ack'],
    ]) {
      const { messages } = await rest.post<{ messages: Message[] }>('/api/messages/dequeue', {
        topic: from,
        ...GROUP,
        wait_ms: 4000,
      });
      await rest.post(`/api/messages/${messages[0].id}/${action}`, GROUP);
    }
  }
}

/**
 * Takes messages through their life in a topic that the fault spares. Each step goes to another broker, which has yet
 * to hear of the partition or the lease. The background work gets no hint, and has to find what is due.
 */
export async function useBystander(
  { brokers, postgres: { coordinator }, onSurprise }: Cluster<CitusNodes>,
  isSpared: (topic: string) => boolean,
): Promise<void> {
  const topic = BYSTANDERS.find((name) => isSpared(name) && isSpared(`${name}.dlq`));
  if (!topic) throw new Error('The fault spares no bystander');
  const [first, second, third] = brokers.map(({ fronts }) => new HttpClient(fronts.rest.port));
  const publish = (payload: string, more = {}): Promise<unknown> =>
    first.post('/api/messages', { topic, partition: randomUUID(), payload, ...more });
  const receive = async (from: string, payload: string): Promise<Message> => {
    const request = { topic: from, ...GROUP, wait_ms: 4000 };
    return eventually(
      async () => {
        const { messages } = await second.post<{ messages: Message[] }>('/api/messages/dequeue', request);
        if (messages.at(0)?.payload !== payload) throw new Error(`${from} did not deliver "${payload}"`);
        return messages[0];
      },
      { timeoutMs: STEP_MS_MAX },
    );
  };
  const settle = (action: string, { id, receipt }: Message): Promise<unknown> =>
    third.post(`/api/messages/${id}/${action}`, { ...GROUP, receipt });

  const steps: Record<string, () => Promise<unknown>> = {
    async 'waiting, extending and acking'() {
      const [message] = await Promise.all([receive(topic, 'now'), sleep(300).then(() => publish('now'))]);
      await first.post(`/api/v1/lease/${message.receipt}/extend`, { seconds: 10 });
      await settle('ack', message);
    },
    async 'promotion and dead letters'() {
      await publish('later', { delay_ms: 300 });
      await settle('nack', await receive(topic, 'later'));
      await settle('ack', await receive(`${topic}.dlq`, 'later'));
    },
    async reaping() {
      const groups = `/api/topics/${topic}/consumer-groups`;
      await first.post(groups, { consumer_group: 'idle' });
      await publish('owed');
      await settle('ack', await receive(topic, 'owed'));
      await sleep(NOTICE_MS);
      await first.send('DELETE', `${groups}/idle`);
      const [{ id }] = await coordinator.query<{ id: number }>(
        'SELECT id FROM queueti.topics WHERE name = $1',
        [topic],
      );
      const isEmpty = async (): Promise<boolean> => (await coordinator.query(STORED, [id])).length === 0;
      await eventually(isEmpty, { timeoutMs: STEP_MS_MAX, intervalMs: 500 });
    },
  };
  await sleep(NOTICE_MS);
  for (const [name, step] of Object.entries(steps)) {
    await step().catch((error: unknown) =>
      onSurprise(`${name} failed while another topic's worker was down: ${messageOf(error)}`),
    );
  }
}
