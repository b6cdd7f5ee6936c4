import { Global, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Settings } from '../config/settings';
import { dataSourceOptions } from './data-source-options';
import { Database } from './database';
import { PooledDatabase } from './pooled-database';
import { ReachableTopics } from './reachable-topics';

@Global()
@Module({
  imports: [
    TypeOrmModule.forRootAsync({
      inject: [Settings],
      useFactory: (settings: Settings) => ({ ...dataSourceOptions(settings.db), retryAttempts: 3 }),
    }),
  ],
  providers: [{ provide: Database, useClass: PooledDatabase }, ReachableTopics],
  exports: [Database, ReachableTopics],
})
export class DatabaseModule {}
