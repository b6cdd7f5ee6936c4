import { Module } from '@nestjs/common';
import { BrowseModule } from '../queue/browse/browse.module';
import { MaintenanceModule } from '../queue/maintenance/maintenance.module';
import { TopicsModule } from '../topics/topics.module';
import { DeadLettersService } from './dead-letters.service';

@Module({
  imports: [TopicsModule, BrowseModule, MaintenanceModule],
  providers: [DeadLettersService],
  exports: [DeadLettersService],
})
export class DeadLettersModule {}
