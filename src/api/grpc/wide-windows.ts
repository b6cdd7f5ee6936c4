// With HTTP/2's default of 64 KiB, a connection's publishes arrive a few at a time, each waiting for a round
// trip, and so miss the commit that they could have shared. grpc-js has no server option for the window.
import type { Http2Server, ServerHttp2Session } from 'node:http2';
import type { Server } from '@grpc/grpc-js';

const WINDOW_BYTES = 1024 * 1024;

interface OpenServer {
  createHttp2Server: (credentials: unknown) => Http2Server;
}

export function widenWindows(server: Server): void {
  const open = server as unknown as OpenServer;
  const create = open.createHttp2Server.bind(server);
  open.createHttp2Server = (credentials) => {
    const http2 = create(credentials);
    http2.updateSettings({ initialWindowSize: WINDOW_BYTES });
    return http2.on('session', (session: ServerHttp2Session) => session.setLocalWindowSize(WINDOW_BYTES));
  };
}
