import assert from 'node:assert/strict';
import { after, before, beforeEach, it, mock } from 'node:test';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RetryAfter, type Topic } from 'queueti-nest-client';
import { getTopicToken } from 'queueti-nest-client/nestjs';
import { startTestBroker, type TestBroker, testMessage } from 'queueti-nest-client/testing';
import { DataSource } from 'typeorm';
import { MailProvider, type MailOutcome } from '../src/mail-provider';
import { MailWorker } from '../src/mail.worker';
import type { Mail, OrderMessage } from '../src/messages';
import { type NewOrder, Order } from '../src/order.entity';
import type { OrderStatus } from '../src/orders.service';
import { ShopModule } from '../src/shop.module';

let broker: TestBroker;
let app: INestApplication;
let sent: string[];
let outcome: MailOutcome;

before(async () => {
  broker = await startTestBroker();
  app = await NestFactory.create(ShopModule.with(await broker.databaseUrl(), broker.options), {
    logger: false,
    abortOnError: false,
  });
  mock.method(app.get(MailProvider), 'send', async ({ to, text }: Mail) => {
    sent.push(`${to}: ${text}`);
    return outcome;
  });
  await app.listen(0, '127.0.0.1');
});

beforeEach(() => {
  sent = [];
  outcome = 'sent';
});

after(async () => {
  await app?.close();
  await broker?.stop();
});

async function call(method: string, path: string, body?: object): Promise<Response> {
  const headers = { 'content-type': 'application/json' };
  return fetch(`${await app.getUrl()}${path}`, { method, headers, body: JSON.stringify(body) });
}

const place = async (order: NewOrder) => (await (await call('POST', '/orders', order)).json()) as Order;
const pay = async ({ id }: Order) => (await call('POST', `/orders/${id}/payment`)).status;
const statusOf = async ({ id }: Order) => (await (await call('GET', `/orders/${id}`)).json()) as OrderStatus;

/** In the order in which work flows through them. */
async function drained(...topics: string[]): Promise<void> {
  for (const topic of topics) await broker.drained(topic, { timeoutMs: 60_000 });
}

it('ships a paid order once, and cancels its reminder', async () => {
  const order = await place({ email: 'ann@example.com', item: 'teapot' });
  assert.deepEqual([await pay(order), await pay(order)], [204, 409]);
  await drained('paid-orders', 'shipping-notices', 'mail');

  assert.deepEqual(sent, [
    `ann@example.com: Your teapot is on its way: TRACK-${order.id}, invoice INV-${order.id}.`,
  ]);
  assert.deepEqual((await statusOf(order)).parcel?.value, { trackingCode: `TRACK-${order.id}` });
  await assert.rejects(broker.client.admin().request('GET', `/api/messages/${order.reminderId}`), {
    statusCode: 404,
  });
});

it('reminds a customer who has not paid after a day', async () => {
  await place({ email: 'bo@example.com', item: 'kettle' });
  await drained('reminders', 'mail');
  assert.equal(sent.length, 0);

  await broker.skipDelays('reminders');
  await drained('reminders', 'mail');
  assert.deepEqual(sent, ['bo@example.com: Please pay for your kettle.']);
});

it('keeps neither the order nor its reminder if the transaction fails', async (test) => {
  const reminders = app.get<Topic<OrderMessage>>(getTopicToken('reminders'));
  const publish = reminders.publish.bind(reminders);
  let reminderId = '';
  test.mock.method(reminders, 'publish', async (...message: Parameters<typeof publish>) => {
    reminderId = await publish(...message);
    throw new Error('a failure after the publish');
  });

  assert.equal((await call('POST', '/orders', { email: 'cy@example.com', item: 'jug' })).status, 500);
  assert.equal(await app.get(DataSource).manager.countBy(Order, { item: 'jug' }), 0);
  await assert.rejects(broker.client.producer().cancel(reminderId), { code: 'NOT_FOUND' });
});

it('packs nothing during a stocktake, and then the express order first', async () => {
  await broker.client.admin().pause('parcels');
  const orders = [];
  for (const express of [false, true]) {
    orders.push(await place({ email: 'di@example.com', item: 'cup', express }));
    await pay(orders[orders.length - 1]);
    await drained('paid-orders', 'invoices');
  }
  assert.equal((await statusOf(orders[0])).parcel?.status, 'pending');

  await broker.client.admin().resume('parcels');
  await drained('shipping-notices', 'mail');
  const [plain, express] = await Promise.all(orders.map(async (order) => (await statusOf(order)).parcel));
  assert.ok(String(express?.settledAt) < String(plain?.settledAt));
  assert.equal(sent.length, 2);
});

it('gives up at once on an address that does not exist', async () => {
  outcome = 'no such address';
  await app.get(MailWorker).enqueue('lost', { to: 'nobody@example.com', text: 'Hello' });
  await drained('mail');

  assert.equal(sent.length, 1);
  const { items } = await broker.client
    .admin()
    .request<{ items: { error: string }[] }>('GET', '/api/dead-letters/errors?topic=mail');
  assert.deepEqual(
    items.map(({ error }) => error),
    ['no such address'],
  );
});

it('asks for a mail again later while the provider is busy', async () => {
  outcome = 'busy';
  const message = testMessage({ to: 'ann@example.com', text: 'Hello' });
  await assert.rejects(app.get(MailWorker).send(message), RetryAfter);
});

it("reports the day's sales to the owner", async () => {
  await broker.client.admin().runSchedule('sales-report');
  await drained('sales-report', 'mail');
  assert.match(sent.join(), /^owner@example.com: Orders paid in the last 24 hours: \d+\.$/);
});
