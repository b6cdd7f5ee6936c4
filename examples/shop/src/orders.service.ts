import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { type Client, QueueTiError, type Result, type Topic } from 'queueti-nest-client';
import { InjectClient, InjectTopic } from 'queueti-nest-client/nestjs';
import { IsNull, Repository } from 'typeorm';
import type { OrderMessage, Parcel } from './messages';
import { type NewOrder, Order } from './order.entity';

const DAY_MS = 86_400_000;

export interface OrderStatus {
  order: Order;
  parcel?: Result<Parcel>;
}

@Injectable()
export class OrdersService {
  constructor(
    @InjectRepository(Order) private readonly orders: Repository<Order>,
    @InjectTopic('reminders') private readonly reminders: Topic<OrderMessage>,
    @InjectTopic('paid-orders') private readonly paidOrders: Topic<OrderMessage>,
    @InjectClient() private readonly client: Client,
  ) {}

  /** With `db`, the order and its reminder commit together, or neither does. */
  place(details: NewOrder): Promise<Order> {
    return this.orders.manager.transaction(async (db) => {
      const order = await db.save(db.create(Order, details));
      order.reminderId = await this.reminders.publish({ orderId: order.id }, { db, delayMs: DAY_MS });
      return db.save(order);
    });
  }

  async pay(id: number): Promise<void> {
    const { reminderId } = await this.find(id);
    await this.orders.manager.transaction(async (db) => {
      const { affected } = await db.update(Order, { id, paidAt: IsNull() }, { paidAt: new Date() });
      if (affected === 0) throw new ConflictException('the order is paid already');
      await this.paidOrders.publish({ orderId: id }, { db });
    });
    // This comes after the commit and can be too late, so the reminder's handler checks the order as well.
    if (reminderId)
      await this.client
        .producer()
        .cancel(reminderId)
        .catch(() => undefined);
  }

  /** While the parcel is being packed, its result has the progress. */
  async status(id: number): Promise<OrderStatus> {
    const order = await this.find(id);
    if (!order.parcelId) return { order };
    try {
      return { order, parcel: await this.client.result<Parcel>(order.parcelId, { waitMs: 0 }) };
    } catch (error) {
      // The result is kept for a week.
      if (error instanceof QueueTiError && error.code === 'NOT_FOUND') return { order };
      throw error;
    }
  }

  private async find(id: number): Promise<Order> {
    const order = await this.orders.findOneBy({ id });
    if (!order) throw new NotFoundException('no such order');
    return order;
  }
}
