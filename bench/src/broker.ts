import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { GrpcCaller } from './grpc-caller.ts';
import { ROOT, type Scratch, valueOf } from './rig.ts';

export interface Broker {
  readonly pid: number;
  readonly grpcAddress: string;
  readonly token: string;
  readonly grpc: GrpcCaller;
  http<Reply>(method: string, path: string, body?: unknown): Promise<Reply>;
  /** Resolves when the broker has deleted every message. */
  emptied(pollMs?: number): Promise<void>;
}

/** In the index's order, so that it does not read through the deleted rows each time. */
const ANY_STORED = `
  SELECT count(*) FROM (SELECT 1 FROM queueti.packs ORDER BY topic_id DESC, partition_id DESC, last_offset DESC LIMIT 1) last`;

/** Our broker as a process of its own, with auth on. BENCH_NODE_OPTIONS reaches it alone, for --cpu-prof. */
export async function startBroker(scratch: Scratch, settings: Record<string, string> = {}): Promise<Broker> {
  const credentials = { username: 'bench', password: randomBytes(16).toString('hex') };
  const nodeOptions = process.env.BENCH_NODE_OPTIONS?.split(' ') ?? [];
  const child = spawn(process.execPath, [...nodeOptions, join(ROOT, 'dist/main.js')], {
    cwd: tmpdir(),
    stdio: ['ignore', 'pipe', 'inherit'],
    env: {
      QUEUETI_DB_URL: scratch.url,
      QUEUETI_SERVER_HOST: '127.0.0.1',
      QUEUETI_SERVER_PORT: '0',
      QUEUETI_SERVER_HTTP_PORT: '0',
      QUEUETI_SERVER_QUEEN_PORT: '0',
      QUEUETI_AUTH_ENABLED: 'true',
      QUEUETI_AUTH_USERNAME: credentials.username,
      QUEUETI_AUTH_PASSWORD: credentials.password,
      QUEUETI_AUTH_JWT_SECRET: randomBytes(32).toString('hex'),
      QUEUETI_AUTH_TOKEN_LIFETIME: '2h',
      ...settings,
    },
  });
  const exited = once(child, 'exit');
  scratch.defer(() => child.kill() && exited);
  const addresses = await new Promise<{ grpc: string; http: string }>((resolve, reject) => {
    void exited.then(() => reject(new Error('The broker did not start')));
    createInterface({ input: child.stdout }).on('line', (line) => {
      if (line.includes(' is ready"')) resolve(JSON.parse(line) as { grpc: string; http: string });
      else if (!line.includes('"level":"INFO"')) console.error(line);
    });
  });

  const pool = new Pool(addresses.http);
  scratch.defer(() => pool.destroy());
  const headers: Record<string, string> = { 'content-type': 'application/json' };
  async function http<Reply>(method: string, path: string, body?: unknown): Promise<Reply> {
    const reply = await pool.request({ method, path, headers, body: JSON.stringify(body) });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${path} gave ${reply.statusCode}: ${text}`);
    return JSON.parse(text || 'null') as Reply;
  }
  const { token } = await http<{ token: string }>('POST', '/api/auth/login', credentials);
  headers.authorization = `Bearer ${token}`;
  const grpc = new GrpcCaller(addresses.grpc, token);
  scratch.defer(() => grpc.close());

  async function emptied(pollMs = 2): Promise<void> {
    while (await valueOf(scratch, ANY_STORED)) await sleep(pollMs);
  }
  return { pid: child.pid ?? 0, grpcAddress: addresses.grpc, token, grpc, http, emptied };
}
