import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Client } from 'pg';

const CANCEL_REQUEST_CODE = 80877102;

/** Asks the server at the other end of `client` to cancel its statement, and waits until it has taken that in. */
export async function sendCancelRequest(client: Client, patienceMs: number): Promise<void> {
  const { processID, secretKey } = client as Client & { processID: number; secretKey: number };
  const request = Buffer.alloc(16);
  [request.length, CANCEL_REQUEST_CODE, processID, secretKey].forEach((word, at) =>
    request.writeInt32BE(word, 4 * at),
  );
  // By address, since only this one of a name's poolers knows the key.
  const { remoteAddress } = client.connection.stream as Socket;
  const socket = client.host.startsWith('/')
    ? connect(`${client.host}/.s.PGSQL.${client.port}`)
    : connect(client.port, remoteAddress ?? client.host);
  try {
    socket.resume().write(request);
    await once(socket, 'close', { signal: AbortSignal.timeout(patienceMs) });
  } finally {
    socket.destroy();
  }
}
