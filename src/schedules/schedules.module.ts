import { Module } from '@nestjs/common';
import { Admission } from '../queue/publish/admission';
import { QueueModule } from '../queue/queue.module';
import { SchemasModule } from '../schemas/schemas.module';
import { TopicsModule } from '../topics/topics.module';
import { UsersModule } from '../users/users.module';
import { ScheduleOwners } from './schedule-owners';
import { ScheduleRunner } from './schedule-runner';
import { SchedulesService } from './schedules.service';

@Module({
  imports: [QueueModule, TopicsModule, SchemasModule, UsersModule],
  providers: [SchedulesService, ScheduleRunner, ScheduleOwners, Admission],
  exports: [SchedulesService, ScheduleOwners],
})
export class SchedulesModule {}
