import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { SchemasModule } from '../schemas/schemas.module';
import { TopicsModule } from '../topics/topics.module';
import { BrowseModule } from './browse/browse.module';
import { AnyTopicClaimer } from './claim/any-topic-claimer';
import { ClaimStatement } from './claim/claim-statement';
import { Claimer } from './claim/claimer';
import { RecentClaims } from './claim/recent-claims';
import { Waiting } from './claim/waiting';
import { ConsumersModule } from './consumers/consumers.module';
import { LogModule } from './log/log.module';
import { Admission } from './publish/admission';
import { Publisher } from './publish/publisher';
import { QueueService } from './queue.service';
import { Parents } from './results/parents';
import { Reports } from './results/reports';
import { ResultFinder } from './results/result-finder';
import { ResultFollower } from './results/result-follower';
import { ResultWaiters } from './results/result-waiters';
import { Results } from './results/results';
import { ReapingModule } from './retention/reaping.module';
import { LeaseAcker } from './settle/lease-acker';
import { LeaseWatchers } from './settle/lease-watchers';
import { Leases } from './settle/leases';
import { Locator } from './settle/locator';
import { Settler } from './settle/settler';
import { Promoter } from './staging/promoter';
import { Promotion } from './staging/promotion';
import { StagingModule } from './staging/staging.module';
import { Transactions } from './transactions';

@Module({
  imports: [
    LogModule,
    BrowseModule,
    ConsumersModule,
    ReapingModule,
    StagingModule,
    TopicsModule,
    ConsumerGroupsModule,
    SchemasModule,
  ],
  providers: [
    QueueService,
    ...[Publisher, Admission],
    ...[Promoter, Promotion],
    ...[Claimer, AnyTopicClaimer, Waiting, ClaimStatement, RecentClaims],
    ...[Results, ResultFinder, ResultWaiters, ResultFollower, Reports, Parents],
    ...[Settler, LeaseAcker, Leases, LeaseWatchers, Locator, Transactions],
  ],
  exports: [QueueService, Admission, Results, Reports, Parents, LogModule, ConsumersModule],
})
export class QueueModule {}
