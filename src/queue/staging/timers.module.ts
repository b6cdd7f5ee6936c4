import { Module } from '@nestjs/common';
import { TopicsModule } from '../../topics/topics.module';
import { QueueModule } from '../queue.module';
import { Timers } from './timers';

@Module({ imports: [QueueModule, TopicsModule], providers: [Timers], exports: [Timers] })
export class TimersModule {}
