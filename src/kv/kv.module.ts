import { Module } from '@nestjs/common';
import { KvService } from './kv.service';
import { LocksService } from './locks.service';

@Module({ providers: [KvService, LocksService], exports: [KvService, LocksService] })
export class KvModule {}
