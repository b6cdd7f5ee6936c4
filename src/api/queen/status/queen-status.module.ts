import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../../consumer-groups/consumer-groups.module';
import { DeadLettersModule } from '../../../dead-letters/dead-letters.module';
import { BrowseModule } from '../../../queue/browse/browse.module';
import { StatsModule } from '../../../stats/stats.module';
import { TopicsModule } from '../../../topics/topics.module';
import { AnalyticsController } from './analytics.controller';
import { DepthController } from './depth.controller';
import { GroupLagController } from './group-lag.controller';
import { GroupPositionController } from './group-position.controller';
import { QueenMetricsService } from './queen-metrics.service';
import { QueueFigures } from './queue-figures';
import { ResourcesController } from './resources.controller';
import { StatusController } from './status.controller';
import { Throughput } from './throughput';

@Module({
  imports: [StatsModule, TopicsModule, ConsumerGroupsModule, BrowseModule, DeadLettersModule],
  controllers: [
    GroupLagController,
    GroupPositionController,
    ResourcesController,
    DepthController,
    StatusController,
    AnalyticsController,
  ],
  providers: [QueueFigures, Throughput, QueenMetricsService],
  exports: [QueenMetricsService],
})
export class QueenStatusModule {}
