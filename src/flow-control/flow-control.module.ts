import { Module } from '@nestjs/common';
import { StoredSettingsModule } from '../cluster/stored-settings/stored-settings.module';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { TopicsModule } from '../topics/topics.module';
import { FlowControlService } from './flow-control.service';

@Module({
  imports: [TopicsModule, ConsumerGroupsModule, StoredSettingsModule],
  providers: [FlowControlService],
  exports: [FlowControlService],
})
export class FlowControlModule {}
