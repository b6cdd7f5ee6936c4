import { Module } from '@nestjs/common';
import { QueueModule } from '../queue/queue.module';
import { TopicsModule } from '../topics/topics.module';
import { UsersModule } from '../users/users.module';
import { ScheduleOwners } from './schedule-owners';
import { ScheduleRunner } from './schedule-runner';
import { SchedulesService } from './schedules.service';

@Module({
  imports: [QueueModule, TopicsModule, UsersModule],
  providers: [SchedulesService, ScheduleRunner, ScheduleOwners],
  exports: [SchedulesService, ScheduleOwners],
})
export class SchedulesModule {}
