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
  const post = async (path: string, body: object) =>
    (await broker.http.post(`/api/${path}`).ca(readFileSync(certFile)).set(ADMIN).send(body).expect(201))
      .body;
  const { id } = await post('users', user);
  await post(`users/${id}/grants`, { action: 'publish', topic_pattern: 'keyed' });
  const { key } = await post(`users/${id}/api-keys`, { name: 'python' });

  const { stdout } = await promisify(execFile)(
    python,
    [join(__dirname, 'python_client.py'), broker.httpUrl, broker.grpcAddress, key],
    { env: { SSL_CERT_FILE: certFile } },
  );

  expect(JSON.parse(stdout)).toEqual({
    wrong_password: 401,
    no_token: expect.stringContaining('missing authorization'),
    no_grant: expect.stringContaining('no publish grant'),
    api_key: null,
    configs: [['orders', true, 5]],
    schemas: [['orders', 1]],
    schema_kept: true,
    groups: ['warehouse'],
    token_changed: true,
    bad_payload: expect.stringContaining('expected long, got string'),
    stats: [
      ['keyed', 'pending', 1],
      ['orders', 'pending', 1],
    ],
    received: '{"id":7}',
    deleted_schema: expect.stringContaining('schema not found'),
  });
}, 300_000);
