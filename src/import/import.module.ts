import { type DynamicModule, Module } from '@nestjs/common';
import { ClusterModule } from '../cluster/cluster.module';
import { ConfigModule } from '../config/config.module';
import type { Settings } from '../config/settings';
import { ConsumerGroupsModule } from '../consumer-groups/consumer-groups.module';
import { DatabaseModule } from '../database/database.module';
import { LifecycleModule } from '../lifecycle/lifecycle.module';
import { LogWriter } from '../queue/append/log-writer';
import { PayloadCipher } from '../queue/payload-cipher';
import { LogRestorer } from '../queue/restore/log-restorer';
import { TopicsModule } from '../topics/topics.module';
import { CatalogImporter } from './catalog-importer';
import { MessageImporter } from './message-importer';

/** The part of the broker that an import needs. It opens no port and runs no reaper. */
@Module({
  imports: [LifecycleModule, DatabaseModule, ClusterModule, TopicsModule, ConsumerGroupsModule],
  providers: [LogWriter, LogRestorer, PayloadCipher, CatalogImporter, MessageImporter],
})
export class ImportModule {
  static of(settings: Settings): DynamicModule {
    return { module: ImportModule, imports: [ConfigModule.of(settings)] };
  }
}
