import { Module } from '@nestjs/common';
import { QueueModule } from '../queue/queue.module';
import { SubscriptionsService } from './subscriptions.service';

@Module({ imports: [QueueModule], providers: [SubscriptionsService], exports: [SubscriptionsService] })
export class SubscriptionsModule {}
