import { once } from 'node:events';
import { Agent } from 'node:http';
import { credentials, makeGenericClientConstructor, status } from '@grpc/grpc-js';
import { service } from 'grpc-health-check';
import { onCleanup, spawnBroker, startBroker } from '../support';
import { publish } from './traffic';

async function watchHealth(address: string) {
  const Health = makeGenericClientConstructor(service as any, 'Health');
  const client = new Health(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  onCleanup(() => client.close());
  const watch = client.Watch({ service: '' }).on('error', () => undefined);
  expect(await once(watch, 'data')).toEqual([{ status: 'SERVING' }]);
  return watch;
}

it('keeps idle connections for over 600 s, and does not wait for a health watch when it stops', async () => {
  const broker = await startBroker({ env: { QUEUETI_SERVER_SHUTDOWN_GRACE: '1h' } });
  await broker.http
    .get('/healthz')
    .agent(new Agent({ keepAlive: true }))
    .expect('Keep-Alive', 'timeout=620');
  const watch = await watchHealth(broker.grpcAddress);
  const ended = new Promise((resolve) => watch.on('status', resolve));
  await broker.stop();
  expect(await ended).toMatchObject({ code: status.UNAVAILABLE, details: 'the broker is shutting down' });
});

it('goes on serving after SIGTERM for server.shutdown_delay, and is not ready meanwhile', async () => {
  const env = { QUEUETI_SERVER_SHUTDOWN_DELAY: '1h', QUEUETI_SERVER_KEEP_ALIVE_TIMEOUT: '70s' };
  const broker = await spawnBroker({ env });
  const watch = await watchHealth(broker.grpcAddress);
  const stream = broker.grpc.subscribe({ topic: 'orders' });
  void broker.stop('SIGTERM');
  expect(await once(watch, 'data')).toEqual([{ status: 'NOT_SERVING' }]);

  await broker.http.get('/readyz').expect(503, /shutting down/);
  await broker.http
    .get('/healthz')
    .agent(new Agent({ keepAlive: true }))
    .expect('Keep-Alive', 'timeout=70');
  const [[message], { id }] = await Promise.all([
    once(stream, 'data'),
    publish(broker.grpc, 'orders', 'late'),
  ]);
  expect(message.id).toBe(id);
});
