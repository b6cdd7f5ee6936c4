import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { QueueModule } from '../queue/queue.module';
import { TopicsModule } from '../topics/topics.module';
import { CyclesService } from './queries/cycles.service';
import { QueriesService } from './queries/queries.service';
import { StateStore } from './queries/state-store';
import { StreamQuery } from './queries/stream-query.entity';
import { StreamState } from './queries/stream-state.entity';
import { WindowGroup } from './windows/window-group.entity';
import { WindowLeases } from './windows/window-leases';
import { WindowPoller } from './windows/window-poller';
import { WindowStream } from './windows/window-stream.entity';
import { WindowStreamsService } from './windows/window-streams.service';
import { WindowWaiters } from './windows/window-waiters';

const EXPORTED = [
  QueriesService,
  StateStore,
  CyclesService,
  WindowStreamsService,
  WindowPoller,
  WindowLeases,
];

@Module({
  imports: [
    TypeOrmModule.forFeature([StreamQuery, StreamState, WindowStream, WindowGroup]),
    QueueModule,
    TopicsModule,
  ],
  providers: [...EXPORTED, WindowWaiters],
  exports: EXPORTED,
})
export class StreamsModule {}
