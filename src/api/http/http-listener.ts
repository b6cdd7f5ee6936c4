import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import type { TlsIdentity } from '../../config/tls-identity';

const BACKLOG = 4096;
const IDLE_SWEEP_MS = 50;

export class HttpListener {
  private readonly server: http.Server;

  constructor(handler: http.RequestListener, tls: TlsIdentity | undefined, given: http.ServerOptions) {
    // With no 'upgrade' listener Node answers `Upgrade: h2c` as plain HTTP/1.1, as Java's client needs.
    const options = {
      ...given,
      keepAlive: true,
      keepAliveInitialDelay: 30_000,
    };
    this.server = tls
      ? https.createServer({ ...options, ...tls }, handler)
      : http.createServer(options, handler);
    // The body reader has a deadline of its own.
    this.server.requestTimeout = 0;
  }

  /** Returns the port, which the system chooses when given 0. */
  async listen(host: string, port: number): Promise<number> {
    // Without a host Node takes every interface, by IPv4 alone where there is no IPv6.
    this.server.listen({ host: host === '::' ? undefined : host, port, backlog: BACKLOG });
    await once(this.server, 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  /** Answers the requests under way, and cuts off those that outlast the grace period. */
  async drain(graceMs: number): Promise<void> {
    if (!this.server.listening) return;
    this.server.prependListener('request', (_request, response) => response.setHeader('Connection', 'close'));
    const sweep = setInterval(() => this.server.closeIdleConnections(), IDLE_SWEEP_MS);
    const cutOff = setTimeout(() => this.server.closeAllConnections(), graceMs);
    await once(this.server.close(), 'close');
    clearInterval(sweep);
    clearTimeout(cutOff);
  }
}
