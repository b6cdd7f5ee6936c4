import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { tempDir } from './temp-dir';

/** A self-signed certificate, which is its own authority. It needs the openssl command. */
export function makeCertificate(names = 'DNS:localhost,IP:127.0.0.1') {
  const directory = tempDir();
  const [certFile, keyFile] = [join(directory, 'cert.pem'), join(directory, 'key.pem')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=queueti-test';
  const files = ['-addext', `subjectAltName=${names}`, '-out', certFile, '-keyout', keyFile];
  execFileSync('openssl', [...request.split(' '), ...files], { stdio: 'pipe' });
  return { certFile, keyFile };
}
