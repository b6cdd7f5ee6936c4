import { Module } from '@nestjs/common';
import { ConsumerGroupsModule } from '../../consumer-groups/consumer-groups.module';
import { SchedulesModule } from '../../schedules/schedules.module';
import { FlowControlModule } from '../../flow-control/flow-control.module';
import { TopicsModule } from '../../topics/topics.module';
import { QueueTiModule } from '../queue-ti/queue-ti.module';
import { ConsumerGroupsController } from './consumer-groups.controller';
import { DeliveryController } from './delivery.controller';
import { ResultsController } from './results.controller';
import { SchedulesController } from './schedules.controller';
import { FlowControlController } from './flow-control.controller';
import { TopicConfigsController } from './topic-configs.controller';
import { VersionController } from './version.controller';

/** The REST routes that publish, consume, and set up topics and groups. */
@Module({
  imports: [QueueTiModule, SchedulesModule, TopicsModule, ConsumerGroupsModule, FlowControlModule],
  controllers: [
    DeliveryController,
    ResultsController,
    ConsumerGroupsController,
    SchedulesController,
    FlowControlController,
    TopicConfigsController,
    VersionController,
  ],
})
export class RestModule {}
