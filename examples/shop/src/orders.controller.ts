import { Body, Controller, Get, HttpCode, Param, ParseIntPipe, Post } from '@nestjs/common';
import { NewOrder, type Order } from './order.entity';
import { OrdersService, type OrderStatus } from './orders.service';

@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Body() order: NewOrder): Promise<Order> {
    return this.orders.place(order);
  }

  @Post(':id/payment')
  @HttpCode(204)
  pay(@Param('id', ParseIntPipe) id: number): Promise<void> {
    return this.orders.pay(id);
  }

  @Get(':id')
  status(@Param('id', ParseIntPipe) id: number): Promise<OrderStatus> {
    return this.orders.status(id);
  }
}
