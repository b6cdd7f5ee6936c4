import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { LogModule } from '../log/log.module';
import { MessageBrowser } from './message-browser';
import { MessageReader } from './message-reader';
import { OffsetReader } from './offset-reader';
import { ReadyPartitions } from './ready-partitions';

@Module({
  imports: [LogModule, TopicsModule],
  providers: [MessageBrowser, MessageReader, OffsetReader, ReadyPartitions],
  exports: [MessageBrowser, MessageReader, OffsetReader, ReadyPartitions],
})
export class BrowseModule {}
