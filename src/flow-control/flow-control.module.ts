import { Module } from '@nestjs/common';
import { StoredSettingsModule } from '../cluster/stored-settings/stored-settings.module';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { TopicsModule } from '../topics/topics.module';
import { FlowControlService } from './flow-control.service';
import { FlowStates } from './flow-states';

@Module({
  imports: [TopicsModule, ConsumerGroupsModule, StoredSettingsModule],
  providers: [FlowControlService, FlowStates],
  exports: [FlowControlService, FlowStates],
})
export class FlowControlModule {}
