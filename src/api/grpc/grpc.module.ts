import { Module } from '@nestjs/common';
import { SubscriptionsModule } from '../../subscriptions/subscriptions.module';
import { QueueTiModule } from '../queue-ti/queue-ti.module';
import { QueueController } from './queue.controller';
import { SubscribeController } from './subscribe.controller';

@Module({
  imports: [QueueTiModule, SubscriptionsModule],
  controllers: [QueueController, SubscribeController],
})
export class GrpcModule {}
