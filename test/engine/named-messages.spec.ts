import { queenApi } from '../queen/queen-api';
import { startBroker } from '../support';
import type { TestBroker } from '../support/start-broker';

let broker: TestBroker;
const queen = queenApi(() => broker);

beforeAll(async () => {
  broker = await startBroker();
});

it('finds a message without a transaction id by its own id', async () => {
  const queue = await queen.queue();
  await queen.push(queue, ['a', 'b', 'c']);
  const [, { id, partitionId, transactionId }] = await queen.pop(queue);
  expect(transactionId).toBe(id);
  const path = `/messages/${partitionId}/${transactionId}`;
  expect((await queen.get(path).expect(200)).body).toMatchObject({ id });
  expect((await queen.remove(path).expect(200)).body).toMatchObject({ success: true });
});

it('does not find a message by the transaction id of the value that it overwrote', async () => {
  const topic = await queen.queue();
  for (const transactionId of ['old', undefined]) {
    const messages = [{ payload: Buffer.from('1'), key: 'k', transactionId }];
    await broker.grpc.call('BatchEnqueue', { topic, messages });
  }
  const [{ partitionId }] = await queen.pop(topic);
  await queen.get(`/messages/${partitionId}/old`).expect(404);
});
