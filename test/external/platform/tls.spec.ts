import { readFileSync } from 'node:fs';
import { credentials } from '@grpc/grpc-js';
import { loadSettings } from '../../../src/config/load-settings';
import { connectAtStartup } from '../../../src/database/startup-checks';
import { turnOnTls } from './postgres-programs';
import { grpcClient, makeCertificate, startBroker, startOwnPostgres } from '../../support';

describe('sslmode', () => {
  const certificate = makeCertificate('IP:127.0.0.1');
  const stranger = makeCertificate();
  let postgres: Awaited<ReturnType<typeof startOwnPostgres>>;

  async function isEncrypted(sslmode: string, rootCert = '', host = '127.0.0.1') {
    const env = {
      QUEUETI_DB_URL: postgres.database.url,
      QUEUETI_DB_HOST: host,
      QUEUETI_DB_SSLMODE: sslmode,
      QUEUETI_DB_SSL_ROOT_CERT: rootCert,
    };
    const client = await connectAtStartup(loadSettings(env, null).settings.db);
    const { rows } = await client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
    await client.end();
    return rows[0].ssl;
  }

  beforeAll(async () => {
    postgres = await startOwnPostgres();
  });

  it('says what to change when the server has no TLS', () =>
    expect(isEncrypted('require')).rejects.toThrow('set db.sslmode to disable'));

  describe('on a server with TLS', () => {
    beforeAll(() => turnOnTls(postgres, certificate));

    it('disable does not encrypt, and require does without checking', async () => {
      expect([await isEncrypted('disable'), await isEncrypted('require')]).toEqual([false, true]);
    });

    it('verify-ca checks the authority and not the name', async () => {
      expect(await isEncrypted('verify-ca', certificate.certFile, 'localhost')).toBe(true);
      await expect(isEncrypted('verify-ca', stranger.certFile)).rejects.toThrow('db.ssl_root_cert');
      await expect(isEncrypted('verify-ca')).rejects.toThrow('db.ssl_root_cert');
    });

    it('verify-full checks the name too', async () => {
      await expect(isEncrypted('verify-full', certificate.certFile, 'localhost')).rejects.toThrow(
        'does not match',
      );
      const env = { QUEUETI_DB_SSLMODE: 'verify-full', QUEUETI_DB_SSL_ROOT_CERT: certificate.certFile };
      const broker = await startBroker({ database: postgres.database, env });
      await broker.http.get('/readyz').expect(200);
      const connections = `SELECT DISTINCT application_name, ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
                            WHERE application_name LIKE 'queueti%' ORDER BY 1`;
      expect(await broker.sql(connections)).toEqual([
        { application_name: 'queueti', ssl: true },
        { application_name: 'queueti-listener', ssl: true },
      ]);
    });
  });
});

it('serves all three ports over TLS, and refuses a key that is not the certificate’s', async () => {
  const { certFile, keyFile } = makeCertificate();
  const start = (key: string) =>
    startBroker({ env: { QUEUETI_SERVER_TLS_CERT_FILE: certFile, QUEUETI_SERVER_TLS_KEY_FILE: key } });
  await expect(start(makeCertificate().keyFile)).rejects.toThrow('server.tls_key_file');

  const broker = await start(keyFile);
  const ca = readFileSync(certFile);
  expect(broker.httpUrl).toMatch(/^https:/);
  await broker.http.get('/healthz').ca(ca).expect(200);
  await broker.queen.get('/healthz').ca(ca).expect(200);
  const grpc = grpcClient(broker.grpcAddress.replace('127.0.0.1', 'localhost'), credentials.createSsl(ca));
  expect(await grpc.call('Enqueue', { topic: 'orders', payload: Buffer.from('a') })).toHaveProperty('id');
});
