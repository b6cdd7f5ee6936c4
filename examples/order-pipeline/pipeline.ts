// Two groups read every order. One order cannot be billed, and ends in the dead-letter topic.
import { AdminClient, AdminError, connect, type Message, QueueTiAuth } from 'queueti-nest-client';

interface Order {
  id: number;
  customer: string;
  cents: number;
}

const TOPIC = 'example.orders';
const ORDERS: Order[] = [
  { id: 1, customer: 'c-17', cents: 1999 },
  { id: 2, customer: 'c-42', cents: 450 },
  { id: 3, customer: 'c-17', cents: -1 },
  { id: 4, customer: 'c-17', cents: 12000 },
  { id: 5, customer: 'c-42', cents: 799 },
];

const {
  QUEUETI_URL: url = 'http://localhost:8080',
  QUEUETI_ADDRESS: address = 'localhost:50051',
  QUEUETI_USERNAME: username = '',
  QUEUETI_PASSWORD: password = '',
} = process.env;

// With auth off this logs nobody in, and the token is null.
const auth = await QueueTiAuth.login(url, username, password);
const credentials = { token: auth.token ?? undefined, tokenRefresher: auth.refresh };
const admin = new AdminClient(url, credentials);
const client = await connect(address, { insecure: true, ...credentials });

const stopping = new AbortController();
const { signal } = stopping;
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stopping.abort());

async function setUp(): Promise<void> {
  await admin.upsertTopicConfig(TOPIC, { max_retries: 3 });
  for (const group of ['billing', 'analytics']) {
    await admin.registerConsumerGroup(TOPIC, group).catch((error: unknown) => {
      const exists = error instanceof AdminError && error.statusCode === 409;
      if (!exists) throw error;
    });
  }
}

async function publishOrders(): Promise<void> {
  const producer = client.producer();
  // A partition for each customer keeps that customer's orders in sequence.
  await Promise.all(
    ORDERS.map((order) =>
      producer.publish(TOPIC, JSON.stringify(order), {
        partition: order.customer,
        metadata: { source: 'checkout' },
      }),
    ),
  );
  console.log(`published ${ORDERS.length} orders; press Ctrl-C to stop`);
}

function orderIn(message: Message): Order {
  return JSON.parse(message.payload.toString()) as Order;
}

/** Returning acks the order. Throwing nacks it, and the third nack makes it a dead letter. */
function bill(message: Message): void {
  const order = orderIn(message);
  if (order.cents < 0) {
    console.log(
      `billing: order ${order.id} failed, attempt ${message.retryCount + 1} of ${message.maxRetries}`,
    );
    throw new Error('the amount is negative');
  }
  console.log(`billing: order ${order.id} charged`);
}

function record(message: Message): void {
  console.log(`analytics: order ${orderIn(message).id} recorded`);
}

/** A batch handler settles the messages itself. */
async function review(deadLetters: Message[]): Promise<void> {
  for (const message of deadLetters) console.log(`dead letter: order ${orderIn(message).id} set aside`);
  await Promise.all(deadLetters.map((message) => message.ack()));
}

try {
  await setUp();
  await publishOrders();
  // After the signal, each resolves once its running handlers have finished.
  await Promise.all([
    client.consumer(TOPIC, { consumerGroup: 'billing', concurrency: 3, signal }).consume(bill),
    client.consumer(TOPIC, { consumerGroup: 'analytics', signal }).consume(record),
    client.consumer(`${TOPIC}.dlq`, { signal }).consumeBatch({ batchSize: 10 }, review),
  ]);
} finally {
  await client.close();
}
console.log('stopped');
