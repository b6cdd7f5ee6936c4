import { join } from 'node:path';
import type { GrpcOptions } from '@nestjs/microservices';
import { protoPath as HEALTH_PROTO } from 'grpc-health-check';
import type { Settings } from '../../config/settings';
import { PACKAGE_ROOT } from '../../package-root';

export const QUEUE_PROTO = join(PACKAGE_ROOT, 'proto', 'queue.proto');
export const QUEUE_SERVICE = 'QueueService';

export function grpcOptions(settings: Settings): GrpcOptions['options'] {
  return {
    package: 'queue',
    // The health service is loaded so that reflection lists it.
    protoPath: [QUEUE_PROTO, HEALTH_PROTO],
    loader: { keepCase: false, longs: Number, defaults: true },
    channelOptions: {
      'grpc.max_receive_message_length': settings.limits.httpBodyBytes,
      // Its per-call bookkeeping serves a debugging service that we do not offer.
      'grpc.enable_channelz': 0,
      // Pings end the streams of a consumer that vanished without closing its connection.
      'grpc.keepalive_time_ms': 10_000,
      'grpc.keepalive_timeout_ms': 20_000,
    },
  };
}
