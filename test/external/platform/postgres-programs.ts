import { appendFileSync, chmodSync, chownSync, copyFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { makeCertificate, startOwnPostgres } from '../../support';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';

/** The bin folder of Debian's PostgreSQL, which unlike the packaged one has psql and pg_dump. */
export const SYSTEM_POSTGRES = join(DEBIAN_VERSIONS, readdirSync(DEBIAN_VERSIONS)[0], 'bin');

export async function turnOnTls(
  postgres: Awaited<ReturnType<typeof startOwnPostgres>>,
  { certFile, keyFile }: ReturnType<typeof makeCertificate>,
  parameters = {},
) {
  const data = join(postgres.directory, 'postgres');
  const { uid, gid } = statSync(data);
  for (const [from, to] of [
    [certFile, join(data, 'server.crt')],
    [keyFile, join(data, 'server.key')],
  ]) {
    copyFileSync(from, to);
    chownSync(to, uid, gid);
    chmodSync(to, 0o600);
  }
  appendFileSync(join(data, 'postgresql.conf'), "ssl = on\nssl_ca_file = 'server.crt'\n");
  await postgres.restart('fast', parameters);
}
