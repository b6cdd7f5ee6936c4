import { type DynamicModule, Module, type OnModuleInit, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { Client } from 'queueti-nest-client';
import { InjectClient, QueueTiModule, type QueueTiModuleOptions } from 'queueti-nest-client/nestjs';
import { FulfilmentWorker } from './fulfilment.worker';
import { MailProvider } from './mail-provider';
import { MailWorker } from './mail.worker';
import { Order } from './order.entity';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';

const WEEK_SECONDS = 7 * 86_400;

@Module({
  imports: [
    TypeOrmModule.forFeature([Order]),
    QueueTiModule.registerTopic(
      'reminders',
      'paid-orders',
      { name: 'invoices', ensure: { groups: ['accounts'], result_ttl_seconds: WEEK_SECONDS } },
      { name: 'parcels', ensure: { groups: ['warehouse'], result_ttl_seconds: WEEK_SECONDS } },
      { name: 'mail', ensure: { groups: ['sender'], max_retries: 5, partition_concurrency: 3 } },
    ),
  ],
  controllers: [OrdersController],
  providers: [
    OrdersService,
    FulfilmentWorker,
    MailWorker,
    MailProvider,
    { provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) },
  ],
})
export class ShopModule implements OnModuleInit {
  /** The shop's tables are in the broker's database, so that one transaction can hold both. */
  static with(databaseUrl: string, broker: QueueTiModuleOptions): DynamicModule {
    return {
      module: ShopModule,
      imports: [
        // A real shop has migrations in place of `synchronize`.
        TypeOrmModule.forRoot({ type: 'postgres', url: databaseUrl, entities: [Order], synchronize: true }),
        QueueTiModule.forRoot(broker),
      ],
    };
  }

  constructor(@InjectClient() private readonly client: Client) {}

  /** The broker enforces these limits, so they hold however many replicas run. */
  async onModuleInit(): Promise<void> {
    const admin = this.client.admin();
    await admin.setGroupLimits('mail', 'sender', { rate_limit: { count: 10, per_ms: 1000 } });
    await admin.setGroupLimits('parcels', 'warehouse', { max_in_flight: 1 });
  }
}
