import { type BrokerHandle, eventually } from '../support';

let topics = 0;
export const newTopic = () => `topic-${++topics}`;
export const HOUR = 3_600_000;

export function stagingApi(broker: () => BrokerHandle) {
  const take = async (topic: string, count = 1000): Promise<any[]> =>
    (await broker().grpc.call('BatchDequeue', { topic, count })).messages.map((message: any) => ({
      ...message,
      payload: String(message.payload),
    }));
  return {
    take,
    publish: (topic: string, text: string, more: object = {}) =>
      broker().grpc.call('Enqueue', { topic, payload: Buffer.from(text), ...more }),
    cancel: (id: string) => broker().grpc.call('Cancel', { id }),
    /** Claims until it has this many. */
    async receive(topic: string, count: number) {
      const received: any[] = [];
      await eventually(async () => {
        received.push(...(await take(topic)));
        expect(received).toHaveLength(count);
      });
      return received;
    },
    /** Brings the topic's staged messages nearer by this long. */
    advance: (topic: string, ms: number) =>
      broker().sql(
        `UPDATE queueti.staged SET due_at = due_at - $2 * interval '1 ms'
         WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
        [topic, ms],
      ),
    promoted: () =>
      eventually(async () =>
        expect(await broker().sql('SELECT FROM queueti.staged WHERE due_at <= now() LIMIT 1')).toEqual([]),
      ),
  };
}

export const payloads = (messages: { payload: string }[]) => messages.map(({ payload }) => payload);
