import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { DeadLettersModule } from '../../dead-letters/dead-letters.module';
import { FlowControlModule } from '../../flow-control/flow-control.module';
import { BrowseModule } from '../../queue/browse/browse.module';
import { RetentionModule } from '../../queue/retention/retention.module';
import { StagingModule } from '../../queue/staging/staging.module';
import { QueueModule } from '../../queue/queue.module';
import { StoredSettingsModule } from '../../cluster/stored-settings/stored-settings.module';
import { KvModule } from '../../kv/kv.module';
import { TimersModule } from '../../queue/staging/timers.module';
import { TopicsModule } from '../../topics/topics.module';
import { TracesModule } from '../../traces/traces.module';
import { AckResolver } from './delivery/ack-resolver';
import { AckController } from './delivery/ack.controller';
import { LongPoll } from './delivery/long-poll';
import { PopController } from './delivery/pop.controller';
import { PopTuner } from './delivery/pop-tuner';
import { PushController } from './delivery/push.controller';
import { QueueFamily } from './delivery/queue-family';
import { TransactionController } from './delivery/transaction.controller';
import { MessageFinder } from './messages/message-finder';
import { MessageListController } from './messages/message-list.controller';
import { MessageController } from './messages/message.controller';
import { QueuesController } from './queues/queues.controller';
import { ReadsController } from './reads/reads.controller';
import { KvController } from './state/kv.controller';
import { LocksController } from './state/locks.controller';
import { TimersController } from './state/timers.controller';
import { PushMaintenance } from './system/push-maintenance';
import { SystemController } from './system/system.controller';
import { TracesController } from './traces/traces.controller';

@Module({
  imports: [
    TopicsModule,
    ConsumerGroupsModule,
    QueueModule,
    BrowseModule,
    RetentionModule,
    StagingModule,
    TimersModule,
    KvModule,
    DeadLettersModule,
    TracesModule,
    StoredSettingsModule,
    FlowControlModule,
  ],
  controllers: [
    PushController,
    PopController,
    AckController,
    TransactionController,
    KvController,
    LocksController,
    TimersController,
    ReadsController,
    QueuesController,
    MessageListController,
    MessageController,
    TracesController,
    SystemController,
  ],
  providers: [AckResolver, LongPoll, PopTuner, QueueFamily, MessageFinder, PushMaintenance],
})
export class QueenModule {}
