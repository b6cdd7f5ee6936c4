import { Module } from '@nestjs/common';
import { AuditModule } from '../audit/audit.module';
import { KvModule } from '../kv/kv.module';
import { RetentionModule } from '../queue/retention/retention.module';
import { QueueModule } from '../queue/queue.module';
import { StatsModule } from '../stats/stats.module';
import { StoredSettingsModule } from '../cluster/stored-settings/stored-settings.module';
import { DeleteSchedule } from './delete-schedule';
import { JobTurns } from './job-turns';
import { ReaperTimers } from './reaper-timers';
import { ReaperService } from './reaper.service';

@Module({
  imports: [AuditModule, KvModule, QueueModule, RetentionModule, StatsModule, StoredSettingsModule],
  providers: [ReaperService, DeleteSchedule, JobTurns, ReaperTimers],
  exports: [ReaperService, DeleteSchedule],
})
export class ReaperModule {}
