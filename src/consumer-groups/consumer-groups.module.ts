import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { TopicsModule } from '../topics/topics.module';
import { ConsumerGroup } from './consumer-group.entity';
import { ConsumerGroupsService } from './consumer-groups.service';

@Module({
  imports: [TypeOrmModule.forFeature([ConsumerGroup]), TopicsModule],
  providers: [ConsumerGroupsService],
  exports: [ConsumerGroupsService],
})
export class ConsumerGroupsModule {}
