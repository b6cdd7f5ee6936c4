import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { NameRules } from './name-rules';
import { PartitionsService } from './partitions.service';
import { TopicWakeups } from './topic-wakeups';
import { Topic } from './topic.entity';
import { TopicsService } from './topics.service';

const SERVICES = [TopicsService, PartitionsService, TopicWakeups, NameRules];

@Module({ imports: [TypeOrmModule.forFeature([Topic])], providers: SERVICES, exports: SERVICES })
export class TopicsModule {}
