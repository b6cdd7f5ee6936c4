import { isIP } from 'node:net';
import type { ConnectionOptions, SecureVersion } from 'node:tls';
import { readNamedFile } from '../config/read-named-file';
import type { Settings } from '../config/settings';
import { StartupError } from '../config/startup-error';

export function isTlsOptional({ sslmode }: Settings['db']): boolean {
  return sslmode === 'allow' || sslmode === 'prefer';
}

/** The modes mean what they do in libpq, where a root certificate turns `require` into `verify-ca`. */
export function tlsOptions(db: Settings['db']): ConnectionOptions | false {
  const { sslmode, sslRootCert, keywords } = db;
  if (sslRootCert === 'system' && sslmode !== 'verify-full') {
    throw new StartupError('db.ssl_root_cert is system, which needs db.sslmode to be verify-full');
  }
  if (keywords.sslnegotiation === 'direct' && (sslmode === 'disable' || isTlsOptional(db))) {
    throw new StartupError('sslnegotiation=direct needs db.sslmode to be require or stricter');
  }
  if (sslmode === 'disable' || (keywords.hostaddr ?? db.host).startsWith('/')) return false;
  // Anyone can get a certificate from a public authority, for a name of their own.
  if (sslmode === 'verify-ca' && !sslRootCert) {
    throw new StartupError('db.sslmode is verify-ca, which needs db.ssl_root_cert. Or use verify-full');
  }
  const ca =
    sslRootCert && sslRootCert !== 'system' ? readNamedFile('db.ssl_root_cert', sslRootCert) : undefined;
  const fileOf = (keyword: string): Buffer | undefined =>
    keywords[keyword] ? readNamedFile(keyword, keywords[keyword]) : undefined;
  const options: ConnectionOptions = {
    ca,
    crl: fileOf('sslcrl'),
    minVersion: keywords.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: keywords.ssl_max_protocol_version as SecureVersion | undefined,
    rejectUnauthorized: sslmode === 'verify-full' || ca !== undefined,
    // The name to check and to send, also when hostaddr gives the address.
    host: db.host,
    ...(isIP(db.host) === 0 && { servername: db.host }),
    ...(sslmode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  if (keywords.sslcertmode === 'disable') return options;
  return { ...options, cert: fileOf('sslcert'), key: fileOf('sslkey'), passphrase: keywords.sslpassword };
}
