import { type Client, connect, type ConnectOptions, type Message } from '../../clients/node/src';
import { onCleanup } from '../support';

/** A plaintext client that collects background errors, and is closed when the test file ends. */
export async function openClient(address: string | string[], options: ConnectOptions = {}) {
  const errors: Error[] = [];
  const client = await connect(address, {
    insecure: true,
    onError: (error) => errors.push(error),
    ...options,
  });
  onCleanup(() => client.close());
  return Object.assign(client, { errors });
}

/** Acks and returns everything that is waiting. */
export async function drain(client: Client, topic: string, consumerGroup?: string): Promise<Message[]> {
  const messages: Message[] = [];
  await client
    .consumer(topic, { consumerGroup, stopWhenEmpty: true })
    .consume((message) => messages.push(message));
  return messages;
}

export const texts = (messages: Message[]) => messages.map(({ payload }) => payload.toString());

export const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index));

export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
