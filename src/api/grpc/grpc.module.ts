import { Module } from '@nestjs/common';
import { FlowControlModule } from '../../flow-control/flow-control.module';
import { SubscriptionsModule } from '../../subscriptions/subscriptions.module';
import { QueueTiModule } from '../queue-ti/queue-ti.module';
import { FlowControlController } from './flow-control.controller';
import { QueueController } from './queue.controller';
import { ResultsController } from './results.controller';
import { SubscribeController } from './subscribe.controller';

@Module({
  imports: [FlowControlModule, QueueTiModule, SubscriptionsModule],
  controllers: [FlowControlController, QueueController, ResultsController, SubscribeController],
})
export class GrpcModule {}
