import { Module } from '@nestjs/common';
import { ConsumerList } from './consumer-list';
import { ConsumerRegistry } from './consumer-registry';

@Module({ providers: [ConsumerRegistry, ConsumerList], exports: [ConsumerRegistry, ConsumerList] })
export class ConsumersModule {}
