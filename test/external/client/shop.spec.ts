import { spawn } from 'node:child_process';
import { once } from 'node:events';
import supertest from 'supertest';
import { cleanEnv, eventually, onCleanup, startBroker } from '../../support';
import { expectShopTestsToPass, installShop } from './shop';

it('installs the shop, passes its tests, and ships an order before SIGTERM stops it', async () => {
  const project = await installShop();
  await expectShopTestsToPass(project);

  const broker = await startBroker();
  const addresses = { BROKER_ADDRESS: broker.grpcAddress, BROKER_URL: broker.httpUrl, PORT: '0' };
  const env = { ...cleanEnv(), ...addresses, DATABASE_URL: broker.database.url };
  const child = spawn(process.execPath, ['dist/src/main.js'], { cwd: project, env });
  onCleanup(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const logged = (text: string) => eventually(() => expect(output).toContain(text), { timeoutMs: 90_000 });

  await logged('The shop is open');
  const shop = supertest(/open at (\S+)/.exec(output)![1]);
  await shop.post('/orders').send({ email: 'ann', item: 'teapot' }).expect(400);
  await shop.post('/orders').send({ email: 'ann@example.com', item: 'teapot' }).expect(201);
  await shop.post('/orders/1/payment').expect(204);
  await logged('To ann@example.com: Your teapot is on its way');
  child.kill('SIGTERM');
  await once(child, 'close');

  expect(output).not.toContain('ERROR');
  expect((await broker.http.get('/api/topics/mail')).body).toMatchObject({ appended: 1, lag: 0 });
}, 400_000);
