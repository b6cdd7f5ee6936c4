import type { BrokerHandle } from '../support';

export interface Popped {
  id: string;
  transactionId: string;
  partitionId: string;
  partition: string;
  leaseId: string;
  data: any;
  [key: string]: any;
}

let queuesMade = 0;

export const dataOf = (messages: { data: any }[]) => messages.map(({ data }) => data);
export const idsOf = ({ transactionId, partitionId }: Popped) => ({ transactionId, partitionId });

/** Queen's routes on one broker. `broker` is a function so that this can be made before it starts. */
export function queenApi(broker: () => BrokerHandle, headers: Record<string, string> = {}) {
  const get = (path: string, query: object = {}) =>
    broker().queen.get(`/api/v1${path}`).set(headers).query(query);
  const post = (path: string, body?: object | string) =>
    broker().queen.post(`/api/v1${path}`).set(headers).type('json').send(body);
  const remove = (path: string) => broker().queen.delete(`/api/v1${path}`).set(headers);
  const entry = (message: Popped, status: string) => ({
    ...idsOf(message),
    leaseId: message.leaseId,
    status,
  });

  return {
    get,
    post,
    remove,
    /** Configures a queue with a fresh name. */
    async queue(options: object = {}, more: object = {}): Promise<string> {
      const body = { queue: `queue-${++queuesMade}`, options, ...more };
      return (await post('/configure', body).expect(200)).body.queue;
    },
    async push(queue: string, payloads: unknown[], partition?: string): Promise<any[]> {
      const items = payloads.map((payload) => ({ queue, partition, payload }));
      return (await post('/push', { items }).expect(201)).body.messages;
    },
    async pop(queue: string, { partition, ...query }: Record<string, any> = {}): Promise<Popped[]> {
      const lane = partition ? `/partition/${encodeURIComponent(partition)}` : '';
      const path = `/pop/queue/${encodeURIComponent(queue)}${lane}`;
      return (await get(path, { batch: 100, ...query }).expect(200)).body.messages;
    },
    ack: (message: Popped, status = 'completed', more: object = {}) =>
      post('/ack', { ...entry(message, status), ...more }),
    async ackAll(messages: Popped[], status = 'completed'): Promise<any> {
      const acknowledgments = messages.map((message) => entry(message, status));
      return (await post('/ack/batch', { acknowledgments }).expect(200)).body;
    },
    async dlq(queue: string, query: object = {}): Promise<any> {
      return (await get('/dlq', { queue, ...query }).expect(200)).body;
    },
  };
}

export const WAIT = { wait: true, timeout: 20_000 };
