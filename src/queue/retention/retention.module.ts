import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { TopicsModule } from '../../topics/topics.module';
import { BrowseModule } from '../browse/browse.module';
import { LogModule } from '../log/log.module';
import { Archive } from './archive';
import { Exhauster } from './exhauster';
import { Expirer } from './expirer';
import { Holds } from './holds';
import { MessageCopier } from './message-copier';
import { MessageRemover } from './message-remover';
import { ReapingModule } from './reaping.module';
import { Requeuer } from './requeuer';
import { TimeLimits } from './time-limits';

const EXPORTED = [MessageRemover, Requeuer, Exhauster, Expirer, Archive, TimeLimits, Holds];

@Module({
  imports: [LogModule, ReapingModule, BrowseModule, TopicsModule, ConsumerGroupsModule],
  providers: [...EXPORTED, MessageCopier],
  exports: [...EXPORTED, ReapingModule],
})
export class RetentionModule {}
