import { eventually, type TestBroker } from '../support';
import { fill, newTopic, numberOf, take } from './helpers';

export const endOf = (stream: NodeJS.ReadableStream) =>
  new Promise<number>((resolve) => stream.resume().once('status', ({ code }) => resolve(code)));

export async function backlog(broker: TestBroker, count: number, fields?: (index: number) => object) {
  const topic = newTopic();
  for (let left = count; left > 0; left -= 10_000) await fill(broker, topic, Math.min(left, 10_000), fields);
  return topic;
}

export const until = (condition: () => boolean) => eventually(condition, { timeoutMs: 90_000 });
export const attemptsOf = (messages: any[]) =>
  Object.fromEntries(messages.map((one) => [numberOf(one), one.retryCount]));

export async function takeAll(broker: TestBroker, topic: string, count: number) {
  const messages = [];
  while (messages.length < count) messages.push(...(await take(broker, topic, { waitMs: 30_000 })));
  return messages;
}
