import { Module } from '@nestjs/common';
import { BrowseModule } from '../queue/browse/browse.module';
import { RetentionModule } from '../queue/retention/retention.module';
import { SearchModule } from '../search/search.module';
import { TopicsModule } from '../topics/topics.module';
import { DeadLettersService } from './dead-letters.service';

@Module({
  imports: [SearchModule, TopicsModule, BrowseModule, RetentionModule],
  providers: [DeadLettersService],
  exports: [DeadLettersService],
})
export class DeadLettersModule {}
