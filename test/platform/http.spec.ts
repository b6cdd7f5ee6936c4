import { spawnBroker, startBroker } from '../support';
it('boots', async () => {
  const b = await startBroker();
  await b.http.get('/healthz').expect(200);
  await b.queen.get('/readyz').expect(200);
  await b.http.get('/docs-json').expect(200);
  const c = await spawnBroker({ database: b.database });
  await c.http.get('/readyz').expect(200);
  expect(await c.stop()).toBe(0);
});
