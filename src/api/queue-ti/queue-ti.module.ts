import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { KvModule } from '../../kv/kv.module';
import { QueueModule } from '../../queue/queue.module';
import { TopicsModule } from '../../topics/topics.module';
import { DequeueService } from './dequeue.service';
import { EnqueueService } from './enqueue.service';
import { ResultsService } from './results.service';
import { SettleService } from './settle.service';

/** queue-ti's rules for publishing and consuming, which its gRPC and REST doors share. */
@Module({
  imports: [QueueModule, KvModule, TopicsModule, ConsumerGroupsModule],
  providers: [EnqueueService, DequeueService, SettleService, ResultsService],
  exports: [EnqueueService, DequeueService, SettleService, ResultsService],
})
export class QueueTiModule {}
