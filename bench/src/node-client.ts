import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Broker } from './broker.ts';
import { ROOT, type Scratch } from './rig.ts';

interface NodeClient {
  producer(): { publish(topic: string, payload: Buffer, options?: object): Promise<string> };
  consumer(
    topic: string,
    options: { concurrency: number; signal: AbortSignal },
  ): { consume(handler: (message: { payload: Buffer }) => Promise<unknown>): Promise<void> };
  close(): void;
}

/** The shipped client, as built in this checkout. */
export async function connectClient(scratch: Scratch, broker: Broker): Promise<NodeClient> {
  const { connect } = createRequire(import.meta.url)(join(ROOT, 'clients/node')) as {
    connect: (address: string, options: object) => Promise<NodeClient>;
  };
  const client = await connect(broker.grpcAddress, { insecure: true, token: broker.token });
  scratch.defer(() => client.close());
  return client;
}
