import { Global, Module } from '@nestjs/common';
import { ReplyMemory } from './reply-memory';
import { RequestMemory } from './request-memory';

@Global()
@Module({ providers: [RequestMemory, ReplyMemory], exports: [RequestMemory, ReplyMemory] })
export class MemoryModule {}
