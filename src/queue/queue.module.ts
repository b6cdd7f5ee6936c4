import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { SchemasModule } from '../schemas/schemas.module';
import { TopicsModule } from '../topics/topics.module';
import { Admission } from './publish/admission';
import { CommitGauge } from './publish/commit-gauge';
import { DepthLimiter } from './publish/depth-limiter';
import { LogWriter } from './publish/log-writer';
import { Publisher } from './publish/publisher';
import { ClaimLanes } from './claim/claim-lanes';
import { ClaimStatement } from './claim/claim-statement';
import { Claimer } from './claim/claimer';
import { RecentClaims } from './claim/recent-claims';
import { CompletionReaper } from './retention/completion-reaper';
import { PayloadCipher } from './log/payload-cipher';
import { QueueEvents } from './queue-events';
import { DeadLetterMover } from './settle/dead-letter-mover';
import { IntactAcker } from './settle/intact-acker';
import { LeaseAcker } from './settle/lease-acker';
import { LeaseWatchers } from './settle/lease-watchers';
import { LeasesService } from './settle/leases.service';
import { Locator } from './settle/locator';
import { Settler } from './settle/settler';
import { Transactions } from './transactions';

const EXPORTED = [
  Publisher,
  Claimer,
  Settler,
  LeaseAcker,
  IntactAcker,
  RecentClaims,
  Locator,
  LeasesService,
  Transactions,
  QueueEvents,
  PayloadCipher,
  LogWriter,
  DeadLetterMover,
  CompletionReaper,
];

@Module({
  imports: [TopicsModule, ConsumerGroupsModule, SchemasModule],
  providers: [...EXPORTED, Admission, CommitGauge, DepthLimiter, ClaimLanes, ClaimStatement, LeaseWatchers],
  exports: EXPORTED,
})
export class QueueModule {}
