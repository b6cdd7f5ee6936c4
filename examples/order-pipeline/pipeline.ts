// Two groups read every order. One order cannot be billed, and ends in the dead-letter topic.
import { connect, QueueTiAuth, type TypedMessage } from 'queueti-nest-client';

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
const client = await connect(address, { insecure: true, adminUrl: url, ...credentials });
const orders = client.topic<Order>(TOPIC);

const stopping = new AbortController();
const { signal } = stopping;
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stopping.abort());

async function publishOrders(): Promise<void> {
  // A partition for each customer keeps that customer's orders in sequence.
  await Promise.all(
    ORDERS.map((order) =>
      orders.publish(order, { partition: order.customer, metadata: { source: 'checkout' } }),
    ),
  );
  console.log(`published ${ORDERS.length} orders; press Ctrl-C to stop`);
}

/** Returning acks the order. Throwing nacks it, and the third nack makes it a dead letter. */
function bill(message: TypedMessage<Order>): void {
  const order = message.data;
  if (order.cents < 0) {
    console.log(
      `billing: order ${order.id} failed, attempt ${message.retryCount + 1} of ${message.maxRetries}`,
    );
    throw new Error('the amount is negative');
  }
  console.log(`billing: order ${order.id} charged`);
}

function record(message: TypedMessage<Order>): void {
  console.log(`analytics: order ${message.data.id} recorded`);
}

/** A batch handler settles the messages itself. */
async function review(deadLetters: TypedMessage<Order>[]): Promise<void> {
  for (const message of deadLetters) console.log(`dead letter: order ${message.data.id} set aside`);
  await Promise.all(deadLetters.map((message) => message.ack()));
}

try {
  // Without a retry delay of its own, the retries would come after about 10 and 60 seconds.
  await orders.ensure({ groups: ['billing', 'analytics'], max_retries: 3, retry_delay_ms: 100 });
  await publishOrders();
  // After the signal, each resolves once its running handlers have finished.
  await Promise.all([
    orders.consume(bill, { group: 'billing', concurrency: 3, signal }),
    orders.consume(record, { group: 'analytics', signal }),
    client.topic<Order>(`${TOPIC}.dlq`).consumeBatch(review, { batchSize: 10, signal }),
  ]);
} finally {
  await client.close();
}
console.log('stopped');
