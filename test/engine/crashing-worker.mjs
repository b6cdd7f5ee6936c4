// node crashing-worker.mjs ADDRESS TOPIC each|batch: a consumer whose process dies of the payload "poison".
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../clients/node/dist/index.mjs';

const [address, topic, mode] = process.argv.slice(2);

async function handle({ payload }) {
  if (String(payload) === 'poison') process.kill(process.pid, 'SIGKILL');
  await sleep(1);
}

async function handleAll(messages) {
  await Promise.all(messages.map(handle));
  await Promise.all(messages.map((message) => message.ack()));
}

void connect(address, { insecure: true }).then((client) =>
  mode === 'batch'
    ? client.consumer(topic).consumeBatch({ batchSize: 1000 }, handleAll)
    : client.consumer(topic, { concurrency: 50 }).consume(handle),
);
