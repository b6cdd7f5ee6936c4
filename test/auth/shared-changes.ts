import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { eventually, type TestBroker } from '../support';
import { ADMIN, createUser, grant } from './accounts';

/** Shorter than the caches' lifetime, so that only a broadcast or a poll can meet it. */
const soon = (check: () => unknown) => eventually(check, { timeoutMs: 15_000 });

export const publish = (broker: TestBroker, topic: string, headers = ADMIN, payload = '1') =>
  broker.http.post('/api/messages').set(headers).send({ topic, payload });

/** Each change is made on the first broker after the second has cached the old state. */
export function itSharesChanges(brokers: () => TestBroker[]) {
  it('puts a topic config in force on the other broker', async () => {
    const [first, second] = brokers();
    await publish(second, 'configured').expect(201);
    await first.http.put('/api/topic-configs/configured').set(ADMIN).send({ max_depth: 1 }).expect(200);
    await soon(() => publish(second, 'configured').expect(429));
    await first.http.delete('/api/topic-configs/configured').set(ADMIN).expect(204);
    await soon(() => publish(second, 'configured').expect(201));
  });

  it('puts a schema in force on the other broker', async () => {
    const [first, second] = brokers();
    const path = '/api/topic-schemas/typed';
    await publish(second, 'typed').expect(201);
    await first.http.put(path).set(ADMIN).send({ schema_json: '"string"' }).expect(200);
    await soon(() => publish(second, 'typed').expect(422, /expected string/));
    // The version is 1 again, and must not be taken for the schema that was compiled before.
    await first.http.delete(path).set(ADMIN).expect(204);
    await first.http.put(path).set(ADMIN).send({ schema_json: '"boolean"' }).expect(200);
    await soon(() => publish(second, 'typed').expect(422, /expected boolean/));
    await first.http.delete(path).set(ADMIN).expect(204);
    await soon(() => publish(second, 'typed').expect(201));
  });

  it('puts a grant in force on the other broker, and ends its streams when it goes', async () => {
    const [first, second] = brokers();
    const user = await createUser(first);
    await publish(second, 'granted', user.headers).expect(403);
    const grantId = await grant(first, user.id, 'write granted');
    await soon(() => publish(second, 'granted', user.headers).expect(201));

    const stream = second.grpc.subscribe({ topic: 'granted' }, user.headers);
    await once(stream, 'data');
    const failed = once(stream, 'error');
    await first.http.delete(`/api/users/${user.id}/grants/${grantId}`).set(ADMIN).expect(204);
    expect(await failed).toMatchObject([{ code: status.PERMISSION_DENIED }]);
    await publish(second, 'granted', user.headers).expect(403);

    await first.http.delete(`/api/users/${user.id}`).set(ADMIN).expect(204);
    await soon(() => publish(second, 'granted', user.headers).expect(401));
  });

  it('puts a reaper schedule in force on the other broker', async () => {
    const [first, second] = brokers();
    const path = '/api/admin/delete-reaper/schedule';
    await second.http.get(path).set(ADMIN).expect(200, { schedule: '', active: false });
    for (const schedule of ['0 2 * * *', '']) {
      await first.http.put(path).set(ADMIN).send({ schedule }).expect(200);
      await soon(async () => {
        const { body } = await second.http.get(path).set(ADMIN);
        expect(body).toMatchObject({ schedule, active: schedule !== '' });
      });
    }
  });
}
