import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { QueueModule } from '../queue/queue.module';
import { StagingModule } from '../queue/staging/staging.module';
import { TopicsModule } from '../topics/topics.module';
import { DeadLetterCounts } from './dead-letter-counts';
import { PostgresStats } from './postgres-stats';
import { StatsService } from './stats.service';
import { TrafficRecorder } from './traffic-recorder';
import { TrafficService } from './traffic.service';

@Module({
  imports: [QueueModule, StagingModule, TopicsModule, ConsumerGroupsModule],
  providers: [StatsService, TrafficRecorder, TrafficService, DeadLetterCounts, PostgresStats],
  exports: [StagingModule, StatsService, TrafficService, DeadLetterCounts, PostgresStats],
})
export class StatsModule {}
