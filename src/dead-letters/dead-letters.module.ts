import { Module } from '@nestjs/common';
import { BrowseModule } from '../queue/browse/browse.module';
import { RetentionModule } from '../queue/retention/retention.module';
import { TopicsModule } from '../topics/topics.module';
import { DeadLettersService } from './dead-letters.service';

@Module({
  imports: [TopicsModule, BrowseModule, RetentionModule],
  providers: [DeadLettersService],
  exports: [DeadLettersService],
})
export class DeadLettersModule {}
