import { Module } from '@nestjs/common';
import { QueueModule } from '../queue/queue.module';
import { TopicsModule } from '../topics/topics.module';
import { TraceReaper } from './trace-reaper';
import { TracesService } from './traces.service';

@Module({
  imports: [TopicsModule, QueueModule],
  providers: [TracesService, TraceReaper],
  exports: [TracesService],
})
export class TracesModule {}
