import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { QueueModule } from '../queue.module';
import { MessageBrowser } from './message-browser';
import { MessageReader } from './message-reader';

@Module({
  imports: [QueueModule, TopicsModule],
  providers: [MessageBrowser, MessageReader],
  exports: [MessageBrowser, MessageReader],
})
export class BrowseModule {}
