import { Module } from '@nestjs/common';
import { BrowseModule } from '../queue/browse/browse.module';
import { KeyedResults } from '../queue/retention/keyed-results';
import { RetentionModule } from '../queue/retention/retention.module';
import { StagingModule } from '../queue/staging/staging.module';
import { TopicsModule } from '../topics/topics.module';
import { TracesModule } from '../traces/traces.module';
import { ErasureService } from './erasure.service';

@Module({
  imports: [TopicsModule, StagingModule, RetentionModule, BrowseModule, TracesModule],
  providers: [ErasureService, KeyedResults],
  exports: [ErasureService],
})
export class ErasureModule {}
