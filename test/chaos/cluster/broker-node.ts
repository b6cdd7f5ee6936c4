import { reservePort } from '../../support/reserve-port';
import { type BrokerProcess, builtMain, launchBroker } from '../../support/spawn-broker';
import { TcpProxy } from '../../support/tcp-proxy';
import { tempDir } from '../../support/temp-dir';
import { ADMIN } from '../doors/admin';
import type { Protocol } from '../history';
import { LEASE_MS } from '../workload/plan';

const SETTINGS = {
  QUEUETI_SERVER_HOST: '127.0.0.1',
  QUEUETI_SERVER_PORT: '0',
  QUEUETI_SERVER_HTTP_PORT: '0',
  QUEUETI_QUEEN_REPLIES: 'reference',
  // A dead-letter topic takes these defaults, and a dead letter parked as failed would look lost.
  QUEUETI_QUEUE_MAX_RETRIES: '0',
  QUEUETI_QUEUE_DLQ_THRESHOLD: '0',
  QUEUETI_QUEUE_VISIBILITY_TIMEOUT: `${LEASE_MS}ms`,
  QUEUETI_AUTH_USERNAME: ADMIN.username,
  QUEUETI_AUTH_PASSWORD: ADMIN.password,
};

/** One broker process after another, behind addresses that stay the same. */
export class BrokerNode {
  private running?: BrokerProcess;
  private readonly logs: string[][] = [];
  private readonly directory = tempDir();

  private constructor(
    readonly fronts: Record<Protocol, TcpProxy>,
    readonly database: TcpProxy,
    private readonly env: Record<string, string>,
    private readonly onSurprise: (what: string) => void,
  ) {}

  static async create(
    database: TcpProxy,
    env: Record<string, string>,
    onSurprise: (what: string) => void,
  ): Promise<BrokerNode> {
    const fronts = { grpc: await TcpProxy.to(0), rest: await TcpProxy.to(0), queen: await TcpProxy.to(0) };
    return new BrokerNode(fronts, database, env, onSurprise);
  }

  get log(): string[] {
    return this.logs.flat();
  }

  async start(): Promise<void> {
    const env = { ...SETTINGS, ...this.env, QUEUETI_SERVER_QUEEN_PORT: String(await reservePort()) };
    const broker = launchBroker(process.execPath, [builtMain()], {
      env,
      cwd: this.directory,
    });
    this.logs.push(broker.logs);
    const { grpc, http, queen } = await broker.ready;
    this.running = broker;
    void broker.exited.then((code) => {
      if (this.running === broker) this.onSurprise(`a broker exited by itself with ${String(code)}`);
    });
    this.fronts.grpc.leadTo(portOf(grpc));
    this.fronts.rest.leadTo(portOf(http));
    this.fronts.queen.leadTo(portOf(queen));
  }

  async stop(signal: 'SIGTERM' | 'SIGKILL'): Promise<void> {
    const broker = this.running;
    this.running = undefined;
    const code = await broker?.stop(signal);
    // Its ports are free now, and whatever takes them must not get the traffic.
    for (const front of Object.values(this.fronts)) front.refusing = true;
    if (signal === 'SIGTERM' && code !== 0) this.onSurprise(`SIGTERM ended a broker with ${String(code)}`);
  }

  async suspend(meanwhile: () => Promise<unknown>): Promise<void> {
    this.running?.process.kill('SIGSTOP');
    await meanwhile();
    this.running?.process.kill('SIGCONT');
  }
}

function portOf(address: string): number {
  return Number(address.split(':').at(-1));
}
