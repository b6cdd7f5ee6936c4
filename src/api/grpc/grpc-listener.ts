import { isIPv6 } from 'node:net';
import { promisify } from 'node:util';
import { type handleUnaryCall, Server, ServerCredentials, type ServerInterceptor } from '@grpc/grpc-js';
import type { PackageDefinition } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { ServerGrpc } from '@nestjs/microservices';
import { isObservable } from 'rxjs';
import type { Settings } from '../../config/settings';
import type { TlsIdentity } from '../../config/tls-identity';
import type { Readiness } from '../../observability/readiness';
import { installBatchCodec } from './batch-codec';
import { GrpcHealth } from './grpc-health';
import { grpcOptions } from './grpc-options';
import { widenWindows } from './wide-windows';

type UnaryHandler = (...args: unknown[]) => Promise<unknown>;

/** Nest's gRPC transport, with health, reflection, a port that the system may choose, and a bounded drain. */
export class GrpcListener extends ServerGrpc {
  port = 0;
  readonly health: GrpcHealth;
  private readonly server: Server;

  constructor(
    private readonly settings: Settings,
    private readonly tls: TlsIdentity | undefined,
    readiness: Readiness,
    gate: ServerInterceptor,
  ) {
    const options = grpcOptions(settings);
    super({
      ...options,
      onLoadPackageDefinition: (definition: PackageDefinition, server: Server) => {
        installBatchCodec(definition);
        new ReflectionService(definition).addToServer(server);
      },
    });
    this.server = new Server({ ...options.channelOptions, interceptors: [gate] });
    widenWindows(this.server);
    this.health = new GrpcHealth(readiness);
    this.health.addTo(this.server);
  }

  override async createClient(): Promise<Server> {
    const { host, port } = this.settings.server;
    const credentials = this.tls
      ? ServerCredentials.createSsl(null, [{ cert_chain: this.tls.cert, private_key: this.tls.key }])
      : ServerCredentials.createInsecure();
    const bind = (address: string): Promise<number> =>
      promisify(this.server.bindAsync.bind(this.server))(`${address}:${port}`, credentials);
    this.port = await bind(isIPv6(host) ? `[${host}]` : host).catch((error: unknown) => {
      if (host === '::') return bind('0.0.0.0');
      throw error;
    });
    this.health.start();
    return this.server;
  }

  /** Nest would wrap every answer in a chain of observables. Only a refusal, which comes as one, needs that. */
  override createUnaryServiceMethod(handler: UnaryHandler): handleUnaryCall<unknown, unknown> {
    return (call, callback) => {
      const viaNest = (result: unknown): void =>
        (super.createUnaryServiceMethod(() => result) as handleUnaryCall<unknown, unknown>)(call, callback);
      const answering = handler(call.request, call.metadata, call);
      answering.then(
        (reply) => (isObservable(reply) ? viaNest(reply) : callback(null, reply)),
        () => viaNest(answering),
      );
    };
  }

  /** Answers the calls under way, and cuts off those that outlast the grace period. */
  async drain(graceMs: number): Promise<void> {
    this.health.withdraw();
    this.health.endWatches();
    let cutOff: NodeJS.Timeout | undefined;
    await new Promise((resolve) => {
      cutOff = setTimeout(resolve, graceMs);
      this.server.tryShutdown(resolve);
    });
    clearTimeout(cutOff);
    this.server.forceShutdown();
  }
}
