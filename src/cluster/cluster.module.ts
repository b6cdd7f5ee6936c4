import { Global, Module } from '@nestjs/common';
import { Broadcast } from './broadcast';
import { Caches } from './caches';
import { Installation } from './installation';
import { LinkedBroadcast } from './linked-broadcast';
import { PostgresLink } from './postgres-link';
import { RedisConnection } from './redis-connection';

@Global()
@Module({
  providers: [
    RedisConnection,
    Installation,
    PostgresLink,
    { provide: Broadcast, useClass: LinkedBroadcast },
    Caches,
  ],
  exports: [RedisConnection, Installation, Broadcast, Caches],
})
export class ClusterModule {}
