import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { QueueModule } from '../../queue/queue.module';
import { StoredSettingsModule } from '../../stored-settings/stored-settings.module';
import { TopicsModule } from '../../topics/topics.module';
import { AckResolver } from './delivery/ack-resolver';
import { AckController } from './delivery/ack.controller';
import { LongPoll } from './delivery/long-poll';
import { PopController } from './delivery/pop.controller';
import { PushController } from './delivery/push.controller';
import { QueueFamily } from './delivery/queue-family';
import { TransactionController } from './delivery/transaction.controller';
import { QueuesController } from './queues/queues.controller';
import { MaintenanceSwitches } from './system/maintenance-switches';
import { SystemController } from './system/system.controller';

@Module({
  imports: [TopicsModule, ConsumerGroupsModule, QueueModule, StoredSettingsModule],
  controllers: [
    PushController,
    PopController,
    AckController,
    TransactionController,
    QueuesController,
    SystemController,
  ],
  providers: [AckResolver, LongPoll, QueueFamily, MaintenanceSwitches],
})
export class QueenModule {}
