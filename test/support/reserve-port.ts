import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { onCleanup } from './cleanup';

/** Below the ports that the system hands to `listen(0)` and to outgoing connections, from 32768 up. */
const [FIRST, END] = [20_000, 32_768];
const ATTEMPTS = 100;

/**
 * A TCP port that nothing else takes until the test file ends: for a server that must be told its port or come back
 * on it, or for an address where nobody listens. Holding the UDP port of that number keeps other workers off it.
 */
export async function reservePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(FIRST, END);
    const claim = createSocket('udp4');
    try {
      await once(claim.bind(port, '127.0.0.1'), 'listening');
      const probe = createServer().listen(port, '127.0.0.1');
      await once(probe, 'listening');
      await once(probe.close(), 'close');
      onCleanup(() => claim.close());
      return port;
    } catch (error) {
      claim.close();
      if (attempt === ATTEMPTS) throw error;
    }
  }
}
