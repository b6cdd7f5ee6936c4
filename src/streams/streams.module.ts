import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { QueueModule } from '../queue/queue.module';
import { RetentionModule } from '../queue/retention/retention.module';
import { TopicsModule } from '../topics/topics.module';
import { CyclesService } from './queries/cycles.service';
import { FlushFence } from './queries/flush-fence';
import { QueriesService } from './queries/queries.service';
import { StateStore } from './queries/state-store';
import { StreamQuery } from './queries/stream-query.entity';
import { WindowGroup } from './windows/window-group.entity';
import { WindowHolds } from './windows/window-holds';
import { WindowLeases } from './windows/window-leases';
import { WindowPoller } from './windows/window-poller';
import { WindowStream } from './windows/window-stream.entity';
import { WindowStreamsService } from './windows/window-streams.service';
import { WindowWaiters } from './windows/window-waiters';

const EXPORTED = [
  QueriesService,
  StateStore,
  FlushFence,
  CyclesService,
  WindowStreamsService,
  WindowPoller,
  WindowLeases,
];

@Module({
  imports: [
    TypeOrmModule.forFeature([StreamQuery, WindowStream, WindowGroup]),
    QueueModule,
    RetentionModule,
    TopicsModule,
  ],
  providers: [...EXPORTED, WindowWaiters, WindowHolds],
  exports: EXPORTED,
})
export class StreamsModule {}
