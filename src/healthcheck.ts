// The container's health check: exits with 0 when the broker beside it answers /healthz.
import * as http from 'node:http';
import * as https from 'node:https';
import { loadSettings } from './config/load-settings';

const { host, httpPort, tlsCertFile } = loadSettings().settings.server;
const options = {
  host: host === '::' || host === '0.0.0.0' ? '127.0.0.1' : host,
  port: httpPort,
  path: '/healthz',
  signal: AbortSignal.timeout(3000),
  // The certificate names the public host, and nothing secret is sent.
  rejectUnauthorized: false,
};

(tlsCertFile ? https : http)
  .get(options, (response) => process.exit(response.statusCode === 200 ? 0 : 1))
  .on('error', (error) => {
    console.error(error.message);
    process.exit(1);
  });
