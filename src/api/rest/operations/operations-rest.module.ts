import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../../consumer-groups/consumer-groups.module';
import { DeadLettersModule } from '../../../dead-letters/dead-letters.module';
import { ErasureModule } from '../../../erasure/erasure.module';
import { BrowseModule } from '../../../queue/browse/browse.module';
import { ConsumersModule } from '../../../queue/consumers/consumers.module';
import { RetentionModule } from '../../../queue/retention/retention.module';
import { StagingModule } from '../../../queue/staging/staging.module';
import { FlowControlModule } from '../../../flow-control/flow-control.module';
import { ReaperModule } from '../../../reaper/reaper.module';
import { SearchModule } from '../../../search/search.module';
import { StatsModule } from '../../../stats/stats.module';
import { TopicsModule } from '../../../topics/topics.module';
import { QueueTiModule } from '../../queue-ti/queue-ti.module';
import { ArchiveCountsController } from './archive-counts.controller';
import { ConsumersController } from './consumers.controller';
import { DeadLettersController } from './dead-letters.controller';
import { ErasureController } from './erasure.controller';
import { ExpiredController } from './expired.controller';
import { MessagesController } from './messages.controller';
import { ReapersController } from './reapers.controller';
import { ScheduledController } from './scheduled.controller';
import { StatsController } from './stats.controller';
import { TopicLifecycleController } from './topic-lifecycle.controller';
import { TopicMaintenanceController } from './topic-maintenance.controller';
import { TopicsController } from './topics.controller';

/** The REST routes for looking into the broker and putting things right. */
@Module({
  imports: [
    FlowControlModule,
    TopicsModule,
    ConsumerGroupsModule,
    BrowseModule,
    ConsumersModule,
    RetentionModule,
    StagingModule,
    QueueTiModule,
    StatsModule,
    SearchModule,
    DeadLettersModule,
    ErasureModule,
    ReaperModule,
  ],
  controllers: [
    MessagesController,
    ScheduledController,
    TopicsController,
    ConsumersController,
    TopicLifecycleController,
    TopicMaintenanceController,
    ArchiveCountsController,
    DeadLettersController,
    ExpiredController,
    ErasureController,
    StatsController,
    ReapersController,
  ],
})
export class OperationsRestModule {}
