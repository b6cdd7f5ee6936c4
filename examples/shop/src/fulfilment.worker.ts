import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import type { Client, TypedMessage } from 'queueti-nest-client';
import { Consume, InjectClient, Schedule } from 'queueti-nest-client/nestjs';
import { Between, Repository } from 'typeorm';
import { MailWorker } from './mail.worker';
import type { Invoice, OrderMessage, Parcel } from './messages';
import { Order } from './order.entity';

const DAY_MS = 86_400_000;

/** A handler can run twice, so each names what it publishes: a repeated `transactionId` is stored once. */
@Injectable()
export class FulfilmentWorker {
  constructor(
    @InjectRepository(Order) private readonly orders: Repository<Order>,
    @InjectClient() private readonly client: Client,
    private readonly mail: MailWorker,
  ) {}

  @Consume('reminders')
  async remind({ data }: TypedMessage<OrderMessage>): Promise<void> {
    const { id, email, item, paidAt } = await this.orders.findOneByOrFail({ id: data.orderId });
    if (!paidAt)
      await this.mail.enqueue(`reminder-${id}`, { to: email, text: `Please pay for your ${item}.` });
  }

  /** The notice waits until both the invoice and the parcel are done. */
  @Consume('paid-orders', { concurrency: 5 })
  async fulfil({ data }: TypedMessage<OrderMessage>): Promise<void> {
    const { id, express } = await this.orders.findOneByOrFail({ id: data.orderId });
    const step = { data, transactionId: `order-${id}` };
    const ids = await this.client.publishGraph({
      invoice: { ...step, topic: 'invoices' },
      parcel: { ...step, topic: 'parcels', priority: express ? 1 : 0 },
      notice: { ...step, topic: 'shipping-notices', after: ['invoice', 'parcel'] },
    });
    await this.orders.update(id, { parcelId: ids.parcel });
  }

  @Consume('invoices', { group: 'accounts' })
  invoice({ data }: TypedMessage<OrderMessage>): Invoice {
    return { number: `INV-${data.orderId}` };
  }

  @Consume('parcels', { group: 'warehouse' })
  async pack({ data, progress }: TypedMessage<OrderMessage>): Promise<Parcel> {
    for (const stage of ['picking', 'packing', 'labelling']) await progress(stage);
    return { trackingCode: `TRACK-${data.orderId}` };
  }

  @Consume('shipping-notices')
  async announce(message: TypedMessage<OrderMessage>): Promise<void> {
    const { id, email, item } = await this.orders.findOneByOrFail({ id: message.data.orderId });
    const [invoice, parcel] = (await message.parentResults()).map(({ value }) => value) as [Invoice, Parcel];
    const text = `Your ${item} is on its way: ${parcel.trackingCode}, invoice ${invoice.number}.`;
    await this.mail.enqueue(`shipped-${id}`, { to: email, text });
  }

  @Schedule('sales-report', { cron: '0 6 * * *', timezone: 'Europe/Berlin' })
  async report({ metadata }: TypedMessage<unknown>): Promise<void> {
    const end = new Date(metadata.scheduled_for);
    const count = await this.orders.countBy({ paidAt: Between(new Date(end.getTime() - DAY_MS), end) });
    const text = `Orders paid in the last 24 hours: ${count}.`;
    await this.mail.enqueue(`report-${metadata.scheduled_for}`, { to: 'owner@example.com', text });
  }
}
