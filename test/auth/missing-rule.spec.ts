import { status } from '@grpc/grpc-js';
import { QueueController } from '../../src/api/grpc/queue.controller';
import { VersionController } from '../../src/api/rest/version.controller';
import { ACCESS_RULE } from '../../src/auth/access.decorator';
import { startBroker } from '../support';
import { ADMIN, AUTH_ENV } from './accounts';

// On a broker of its own, because the guard remembers a handler's rule once it has found it.
it('refuses everyone at a handler that declares no rule', async () => {
  const broker = await startBroker({ env: AUTH_ENV });
  const rules = [VersionController, QueueController].map((owner) => ({
    owner,
    rule: Reflect.getMetadata(ACCESS_RULE, owner),
  }));
  for (const { owner } of rules) Reflect.deleteMetadata(ACCESS_RULE, owner);
  try {
    await broker.http
      .get('/api/version')
      .set(ADMIN)
      .expect(403, /declares no access rule/);
    await expect(broker.grpc.call('Ack', {}, ADMIN)).rejects.toMatchObject({
      code: status.PERMISSION_DENIED,
    });
  } finally {
    for (const { owner, rule } of rules) Reflect.defineMetadata(ACCESS_RULE, rule, owner);
  }
});
