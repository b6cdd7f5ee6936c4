import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const pipelined = new WeakMap<Socket, Set<() => void>>();

/** Calls back when the reply has left or the connection has ended, perhaps twice. */
export function onExchangeEnd(response: ServerResponse, callback: () => void): void {
  const { socket } = response.req;
  if (socket.destroyed) {
    callback();
    return;
  }
  response.on('close', callback);
  if (response.socket) return;

  // A pipelined response that is still waiting for its turn hears nothing when the connection ends.
  const callbacks = pipelined.get(socket) ?? new Set();
  if (!pipelined.has(socket)) {
    pipelined.set(socket, callbacks);
    socket.once('close', () => callbacks.forEach((each) => each()));
  }
  callbacks.add(callback);
  response.on('close', () => callbacks.delete(callback));
}
