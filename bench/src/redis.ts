import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, type Scratch } from './rig.ts';

/** A `redis-server` that syncs every write, as PostgreSQL does. Gives its port. */
export async function startRedis(scratch: Scratch): Promise<number> {
  const { freePort } = createRequire(import.meta.url)(join(ROOT, 'dist/database/embedded/free-port.js')) as {
    freePort: () => Promise<number>;
  };
  const [port, cwd] = [await freePort(), mkdtempSync(join(tmpdir(), 'queueti-bench-redis-'))];
  scratch.defer(() => rmSync(cwd, { recursive: true }));
  const durable = ['--appendonly', 'yes', '--appendfsync', 'always', '--save', ''];
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', String(port), ...durable], { cwd });
  const closed = once(server, 'close');
  await new Promise<void>((resolve, reject) => {
    server.stdout.on('data', (data) => String(data).includes('Ready to accept') && resolve());
    const fail = (): void => reject(new Error('BullMQ needs redis-server, which did not start'));
    closed.then(fail, fail);
  });
  scratch.defer(() => server.kill() && closed);
  return port;
}
