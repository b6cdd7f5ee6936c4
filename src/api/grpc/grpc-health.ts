import {
  type Server,
  type ServerWritableStream,
  type ServiceDefinition,
  status,
  type UntypedServiceImplementation,
} from '@grpc/grpc-js';
import { HealthImplementation, type ServingStatus } from 'grpc-health-check';
import { repeat } from '../../cluster/repeat';
import type { Readiness } from '../../observability/readiness';

type Watch = ServerWritableStream<unknown, unknown>;

const INTERVAL_MS = 5000;

/** `grpc.health.v1.Health`, which follows the broker's readiness. */
export class GrpcHealth {
  private readonly health = new HealthImplementation();
  private readonly watches = new Set<Watch>();
  private stopChecks?: () => void;

  constructor(private readonly readiness: Readiness) {}

  addTo(server: Server): void {
    // The library keeps its open calls to itself.
    const addService = (service: ServiceDefinition, methods: UntypedServiceImplementation): void => {
      const watch = (call: Watch): void => {
        this.watches.add(call.once('cancelled', () => this.watches.delete(call)));
        (methods.watch as (call: Watch) => void)(call);
      };
      server.addService(service, { ...methods, watch });
    };
    this.health.addToServer({ addService });
  }

  start(): void {
    this.report('SERVING');
    this.stopChecks = repeat(INTERVAL_MS, () => {
      void this.readiness.obstacle().then((obstacle) => {
        if (this.stopChecks) this.report(obstacle ? 'NOT_SERVING' : 'SERVING');
      });
    });
  }

  /** From now on the answer is NOT_SERVING. */
  withdraw(): void {
    if (!this.stopChecks) return;
    this.stopChecks();
    this.stopChecks = undefined;
    this.report('NOT_SERVING');
  }

  /** A watch never ends by itself, and the server would wait for it. */
  endWatches(): void {
    for (const call of this.watches) {
      call.emit('error', { code: status.UNAVAILABLE, details: 'the broker is shutting down' });
    }
  }

  private report(serving: ServingStatus): void {
    for (const service of ['', 'queue.QueueService']) this.health.setStatus(service, serving);
  }
}
