import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { LogModule } from '../log/log.module';
import { MessageBrowser } from './message-browser';
import { MessageReader } from './message-reader';

@Module({
  imports: [LogModule, TopicsModule],
  providers: [MessageBrowser, MessageReader],
  exports: [MessageBrowser, MessageReader],
})
export class BrowseModule {}
