import { createSecureContext } from 'node:tls';
import { messageOf } from '../observability/message-of';
import { StartupError } from './startup-error';
import { readNamedFile } from './read-named-file';
import type { Settings } from './settings';

export interface TlsIdentity {
  readonly cert: Buffer;
  readonly key: Buffer;
}

export function readTlsIdentity({ tlsCertFile, tlsKeyFile }: Settings['server']): TlsIdentity | undefined {
  if (!tlsCertFile) return undefined;
  const identity = {
    cert: readNamedFile('server.tls_cert_file', tlsCertFile),
    key: readNamedFile('server.tls_key_file', tlsKeyFile),
  };
  try {
    createSecureContext(identity);
    return identity;
  } catch (error) {
    throw new StartupError(
      `server.tls_cert_file and server.tls_key_file must be a PEM certificate and its key: ${messageOf(error)}`,
    );
  }
}
