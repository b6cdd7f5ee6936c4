import { Module } from '@nestjs/common';
import { StreamsModule } from '../../../streams/streams.module';
import { TopicsModule } from '../../../topics/topics.module';
import { CycleController } from './cycle.controller';
import { QueriesController } from './queries.controller';
import { WindowsController } from './windows.controller';

@Module({
  imports: [StreamsModule, TopicsModule],
  controllers: [QueriesController, CycleController, WindowsController],
})
export class QueenStreamsModule {}
