import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { BrowseModule } from '../browse/browse.module';
import { LogModule } from '../log/log.module';
import { BufferedMessages } from './buffered-messages';
import { Canceller } from './canceller';
import { NewTopics } from './new-topics';
import { PublishLimits } from './publish-limits';
import { StagedMessages } from './staged-messages';
import { Stager } from './stager';

const PROVIDERS = [BufferedMessages, Stager, StagedMessages, Canceller, NewTopics];

/** Writes and reads staged messages. The promoter needs admission, and runs in `QueueModule`. */
@Module({
  imports: [LogModule, BrowseModule, TopicsModule],
  providers: [...PROVIDERS, PublishLimits],
  exports: PROVIDERS,
})
export class StagingModule {}
