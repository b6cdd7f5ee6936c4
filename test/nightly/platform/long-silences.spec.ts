import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { publish } from '../../platform/traffic';
import { eventually, spawnBroker, startBroker, TcpProxy, type TestBroker } from '../../support';

let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
});

it.concurrent('answers on an HTTP connection that was idle for 65 seconds', async () => {
  const socket = connect(Number(new URL(broker.httpUrl).port), '127.0.0.1');
  for (const idleMs of [0, 65_000]) {
    await sleep(idleMs);
    expect(socket.readyState).not.toBe('closed');
    socket.write('GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n');
    expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 200/);
  }
  socket.destroy();
});

it.concurrent('delivers while it cannot listen for 20 seconds, and listens again unaided', async () => {
  const { database } = broker;
  const { port, hostname } = new URL(database.url);
  const proxy = await TcpProxy.to(port || 5432, hostname);
  const env = { QUEUETI_DB_LISTEN_URL: proxy.reroute(database.url), QUEUETI_QUEUE_POLL_INTERVAL: '10m' };
  const deafened = await spawnBroker({ database, env });
  const stream = deafened.grpc.subscribe({ topic: 'orders' });
  const expectDelivery = async (text: string) => {
    const [[message]] = await Promise.all([once(stream, 'data'), publish(broker.grpc, 'orders', text)]);
    expect(String(message.payload)).toBe(text);
    await deafened.grpc.call('Ack', { id: message.id });
  };
  const recoveries = (count: number) =>
    eventually(() => expect(deafened.logs.filter((line) => line.includes('again'))).toHaveLength(count));
  await expectDelivery('before');

  const linesBefore = deafened.logs.length;
  proxy.refusing = true;
  proxy.cut();
  for (let round = 0; round < 4; round++) await Promise.all([sleep(5000), expectDelivery(`during ${round}`)]);
  proxy.refusing = false;
  await recoveries(1);
  await expectDelivery('after');
  expect(proxy.attempts).toBeLessThan(30);
  expect(deafened.logs.length - linesBefore).toBeLessThan(5);

  proxy.stall();
  await expectDelivery('stalled');
  await recoveries(2);
});
