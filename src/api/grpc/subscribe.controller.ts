import type { Metadata, ServerWritableStream } from '@grpc/grpc-js';
import { Controller, UseFilters } from '@nestjs/common';
import { GrpcMethod } from '@nestjs/microservices';
import { Observable } from 'rxjs';
import { Access } from '../../auth/access.decorator';
import { callerOf } from '../../auth/caller';
import { BrokerError } from '../../broker-error';
import { COUNTED_REPLY_BYTES, ReplyMemory } from '../../cluster/memory/reply-memory';
import type { Claim } from '../../queue/queue.types';
import { SubscriptionsService } from '../../subscriptions/subscriptions.service';
import { consumerOfCall } from '../consumer-of';
import { DequeueService } from '../queue-ti/dequeue.service';
import { encodeEach } from './batch-codec';
import { cutOff } from './call-gate';
import { GrpcErrorFilter } from './grpc-error.filter';
import type * as wire from './grpc-messages';
import { QUEUE_SERVICE } from './grpc-options';

type Call = ServerWritableStream<wire.SubscribeRequest, Buffer>;

@Controller()
@Access('topic')
@UseFilters(GrpcErrorFilter)
export class SubscribeController {
  constructor(
    private readonly dequeues: DequeueService,
    private readonly subscriptions: SubscriptionsService,
    private readonly replies: ReplyMemory,
  ) {}

  /** Nest cannot pause an Observable, so messages are written to the call and it carries only the status. */
  @GrpcMethod(QUEUE_SERVICE)
  subscribe(request: wire.SubscribeRequest, metadata: Metadata, call: Call): Observable<never> {
    const caller = callerOf(metadata);
    const { window } = request;
    if (window === 0) throw new BrokerError('invalid', 'window must be greater than 0');
    const source = this.dequeues.admit(caller, consumerOfCall(metadata, call), request);

    return new Observable((observer) => {
      const subscription = this.subscriptions.open({ ...source, window }, (claim) => this.send(call, claim));
      subscription.ended.then(
        () => observer.complete(),
        (error: unknown) => observer.error(error),
      );
      const unwatch = caller.watch(
        () => caller.requireConsume(source.topic, source.group),
        // After an OK end, clients reconnect at once with their fresh token.
        (end) => (end === 'expired' ? subscription.finish() : observer.error(end)),
      );
      if (call.cancelled) observer.complete();
      return () => {
        unwatch();
        subscription.close();
      };
    });
  }

  private send(call: Call, claim: Claim): Promise<void> | undefined {
    const messages = encodeEach(claim);
    const bytes = messages.reduce((sum, { length }) => sum + length, 0);
    if (bytes <= COUNTED_REPLY_BYTES && call.writableLength === 0) {
      for (const message of messages) call.write(message);
      return call.writableNeedDrain ? new Promise((resolve) => call.once('drain', resolve)) : undefined;
    }
    const forget = this.replies.track(bytes, () => cutOff(call));
    call.once('cancelled', forget);
    return new Promise((resolve) => {
      for (const message of messages.slice(0, -1)) call.write(message);
      call.write(messages[messages.length - 1], () => {
        call.off('cancelled', forget);
        forget();
        resolve();
      });
    });
  }
}
