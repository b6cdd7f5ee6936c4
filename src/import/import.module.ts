import { type DynamicModule, Module } from '@nestjs/common';
import { ClusterModule } from '../cluster/cluster.module';
import { ConfigModule } from '../config/config.module';
import type { Settings } from '../config/settings';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { DatabaseModule } from '../database/database.module';
import { ShutdownModule } from '../cluster/shutdown.module';
import { LogModule } from '../queue/log/log.module';
import { LogRestorer } from '../queue/restore/log-restorer';
import { TopicsModule } from '../topics/topics.module';
import { CatalogImporter } from './catalog-importer';
import { MessageImporter } from './message-importer';

/** The part of the broker that an import needs. It opens no port and runs no reaper. */
@Module({
  imports: [ShutdownModule, DatabaseModule, ClusterModule, TopicsModule, ConsumerGroupsModule, LogModule],
  providers: [LogRestorer, CatalogImporter, MessageImporter],
})
export class ImportModule {
  static of(settings: Settings): DynamicModule {
    return { module: ImportModule, imports: [ConfigModule.of(settings)] };
  }
}
