import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { TopicsModule } from '../../topics/topics.module';
import { BrowseModule } from '../browse/browse.module';
import { QueueModule } from '../queue.module';
import { Archive } from './archive';
import { Exhauster } from './exhauster';
import { Expirer } from './expirer';
import { MessageCopier } from './message-copier';
import { MessageRemover } from './message-remover';
import { Requeuer } from './requeuer';

const EXPORTED = [MessageRemover, Requeuer, Exhauster, Expirer, Archive];

@Module({
  imports: [QueueModule, BrowseModule, TopicsModule, ConsumerGroupsModule],
  providers: [...EXPORTED, MessageCopier],
  exports: EXPORTED,
})
export class RetentionModule {}
