import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ADMIN, AUTH_ENV, PASSWORD } from '../../auth/accounts';
import { makeCertificate, pythonWith, startBroker } from '../../support';

it("serves queue-ti's Python client over TLS: login, token refresh and admin calls", async () => {
  const python = await pythonWith(['queue-ti-client==2026.5.4']);
  const { certFile, keyFile } = makeCertificate();
  const broker = await startBroker({
    env: {
      ...AUTH_ENV,
      // The client refreshes a minute before the end.
      QUEUETI_AUTH_TOKEN_LIFETIME: '63s',
      QUEUETI_SERVER_TLS_CERT_FILE: certFile,
      QUEUETI_SERVER_TLS_KEY_FILE: keyFile,
    },
  });
  const user = { username: 'user1', password: PASSWORD };
  await broker.http.post('/api/users').ca(readFileSync(certFile)).set(ADMIN).send(user).expect(201);

  const { stdout } = await promisify(execFile)(
    python,
    [join(__dirname, 'python_client.py'), broker.httpUrl, broker.grpcAddress],
    { env: { SSL_CERT_FILE: certFile } },
  );

  expect(JSON.parse(stdout)).toEqual({
    wrong_password: 401,
    no_token: expect.stringContaining('missing authorization'),
    no_grant: expect.stringContaining('no write grant'),
    configs: [['orders', true, 5]],
    schemas: [['orders', 1]],
    schema_kept: true,
    groups: ['warehouse'],
    token_changed: true,
    bad_payload: expect.stringContaining('expected long, got string'),
    stats: [['orders', 'pending', 1]],
    received: '{"id":7}',
    deleted_schema: expect.stringContaining('schema not found'),
  });
}, 300_000);
