import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { createServer } from 'node:tls';
import { publish } from '../../platform/traffic';
import { eventually, makeCertificate, onCleanup, spawnBroker, startBroker, startRedis } from '../../support';

let redis: Awaited<ReturnType<typeof startRedis>>;

beforeAll(async () => {
  redis = await startRedis();
  await redis.client.call('ACL', 'SETUSER', 'app', 'on', '>p@ss', '~*', '&*', '+@all');
});

it('connects by a rediss URL as its user, to its database, with the name in SNI, and tells of refusals', async () => {
  const { certFile, keyFile } = makeCertificate();
  const names = new Set<unknown>();
  const front = createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }, (socket) => {
    names.add(socket.servername);
    const back = connect(redis.port, '127.0.0.1').on('error', () => socket.destroy());
    socket
      .on('error', () => back.destroy())
      .pipe(back)
      .pipe(socket);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => front.close());
  const url = `rediss://app:p%40ss@localhost:${(front.address() as AddressInfo).port}/3`;
  const broker = await spawnBroker({ env: { QUEUETI_REDIS_URL: url, NODE_EXTRA_CA_CERTS: certFile } });
  await publish(broker.grpc, 'orders', 'hello');
  expect([...names]).toEqual(['localhost']);
  expect(await redis.client.call('CLIENT', 'LIST')).toMatch(/ db=3 .* user=app /);
  const refusals = () => broker.logs.filter((line) => line.includes('Redis refused'));
  expect(refusals()).toEqual([]);

  await redis.client.call('ACL', 'SETUSER', 'app', '-publish');
  await eventually(async () => {
    await broker.http.put('/api/topic-configs/orders').send({}).expect(200);
    expect(refusals()).toEqual([expect.stringMatching(/Redis refused PUBLISH: NOPERM/)]);
  });
});

it('does not start on a database number that Redis lacks', async () => {
  const env = { QUEUETI_REDIS_URL: `redis://app:p%40ss@127.0.0.1:${redis.port}/99` };
  await expect(startBroker({ env })).rejects.toThrow('DB index is out of range');
});
