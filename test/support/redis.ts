import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Redis } from 'ioredis';
import { onCleanup } from './cleanup';
import { reservePort } from './reserve-port';
import { tempDir } from './temp-dir';

const PASSWORD = 'for-tests';

/** Debian's redis-server. To bring one back after `stop`, start another on its port. */
export async function startRedis(wantedPort?: number, extraArgs: string[] = []) {
  const port = wantedPort ?? (await reservePort());
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '', '--requirepass', PASSWORD];
  const server = spawn('redis-server', [...args, ...extraArgs], { cwd: tempDir() });
  const exited = once(server, 'close');
  const client = new Redis({ host: '127.0.0.1', port, password: PASSWORD, lazyConnect: true });
  const stop = async () => {
    client.disconnect();
    server.kill('SIGKILL');
    await exited;
  };
  onCleanup(stop);
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (data) => String(data).includes('Ready to accept') && resolve(undefined));
    exited.then(() => reject(new Error('redis-server did not start')), reject);
  });
  const env = {
    QUEUETI_REDIS_HOST: '127.0.0.1',
    QUEUETI_REDIS_PORT: String(port),
    QUEUETI_REDIS_PASSWORD: PASSWORD,
  };
  return { port, env, client, stop };
}
