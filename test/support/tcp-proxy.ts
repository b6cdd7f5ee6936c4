import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onCleanup } from './cleanup';

/** Stands between a broker and a server of the test's, to break the network in chosen ways. */
export class TcpProxy {
  port = 0;
  /** Connections so far, refused ones included. */
  attempts = 0;
  refusing = false;
  /** A connection whose request matches this is cut when the answer arrives. It applies once. */
  loseAnswerTo?: RegExp;
  private target = 0;
  private readonly links = new Set<{ sockets: Socket[]; stalled: boolean }>();

  static async to(port: number | string, host = '127.0.0.1'): Promise<TcpProxy> {
    const proxy = new TcpProxy();
    const server = createServer({ allowHalfOpen: true }, (client) => proxy.accept(client, host));
    proxy.leadTo(Number(port));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    proxy.port = (server.address() as AddressInfo).port;
    onCleanup(() => {
      server.close();
      proxy.cut();
    });
    return proxy;
  }

  /** `url` with the proxy in place of its host and port. */
  reroute(url: string): string {
    return Object.assign(new URL(url), { host: `127.0.0.1:${this.port}` }).href;
  }

  /** New connections go to this port. While it is 0, they are refused. */
  leadTo(port: number) {
    this.target = port;
    this.refusing = port === 0;
  }

  /** The open connections stay open, and never carry anything again. New ones work. */
  stall() {
    for (const link of this.links) link.stalled = true;
  }

  cut() {
    for (const link of this.links) link.sockets.forEach((socket) => socket.destroy());
    this.links.clear();
  }

  private accept(client: Socket, host: string) {
    this.attempts++;
    if (this.refusing) return void client.destroy();
    const server = connect({ host, port: this.target, noDelay: true });
    const link = { sockets: [client.setNoDelay(), server], stalled: false };
    this.links.add(link);
    const close = () => {
      if (link.stalled) return;
      link.sockets.forEach((socket) => socket.destroySoon());
      this.links.delete(link);
    };
    let doomed = false;
    client.on('data', (data) => {
      if (this.loseAnswerTo?.test(data.toString('latin1'))) [doomed, this.loseAnswerTo] = [true, undefined];
      if (!link.stalled) server.write(data);
    });
    server.on('data', (data) => {
      if (doomed) close();
      else if (!link.stalled) client.write(data);
    });
    for (const socket of link.sockets) socket.on('error', close).on('end', close);
  }
}
