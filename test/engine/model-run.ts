import type { Client } from 'pg';
import { CompletionReaper } from '../../src/queue/retention/completion-reaper';
import { TopicsService } from '../../src/topics/topics.service';
import type { TestBroker } from '../support/start-broker';
import { TimeLimits } from '../../src/queue/retention/time-limits';
import { eventually } from '../support';
import { bringForward, callSuspects } from './drive-time';
import { Model } from './model';
import { ModelResults } from './model-results';

export const PARTITIONS = ['Default', 'A', 'w0'];

const WIDE = Array.from({ length: 60 }, (_, index) => `w${index}`);

type Door = 'grpc' | 'queen';
type Action = 'ack' | 'nack' | 'release';

const refused = (error) => {
  if (error.code === undefined || error.code === 2 || error.code === 13) throw error;
  return false;
};

/** Applies each operation to a topic, through the doors, and to the model, and compares what they give. */
export class ModelRun {
  private readonly model: Model;
  private readonly deliveries: { group: string; id: string; receipt: string }[] = [];
  private results?: ModelResults;
  private payloads = 0;
  private turns = 0;
  private hasTimedOut = false;

  constructor(
    private readonly brokers: TestBroker[],
    /** Kept open, as a new connection would compile `check_invariants` at every step. */
    private readonly checker: Client,
    private readonly topic: string,
    maxAttempts: number,
    keepsHistory: boolean,
  ) {
    this.model = new Model(maxAttempts, keepsHistory);
  }

  private get broker() {
    return this.brokers[this.turns++ % this.brokers.length];
  }

  async start() {
    const { topic, model } = this;
    const options = { retryLimit: model.maxAttempts - 1 };
    if (model.keepsHistory)
      await this.broker.queen.post('/api/v1/configure').send({ queue: topic, options }).expect(200);
    else
      await this.broker.http
        .put(`/api/topic-configs/${topic}`)
        .send({ max_retries: model.maxAttempts })
        .expect(200);
    await this.register('g1', 'incomplete');
  }

  async keepResults() {
    await this.broker.http
      .patch(`/api/topic-configs/${this.topic}`)
      .send({ result_ttl_seconds: 3600 })
      .expect(200);
    this.results = new ModelResults(this.model, this.topic);
  }

  async publishChild(back: number, group: string) {
    await this.results?.publishChild(this.broker, back, group);
  }

  async publish(items: { partition: string; key?: string; transactionId?: string; priority?: number }[]) {
    const messages = items.map((item) => ({
      ...item,
      // The engine merges a batch's values of one key first, which the model would show as a change of id.
      priority: item.partition === 'Default' ? (item.key ? items[0] : item).priority : undefined,
      payload: Buffer.from(String(++this.payloads)),
    }));
    const reply = await this.broker.grpc.call('BatchEnqueue', { topic: this.topic, messages });
    messages.forEach(({ partition, payload, key, transactionId, priority }, index) => {
      const { message, duplicate } = this.model.publish(
        partition,
        String(payload),
        key,
        transactionId,
        priority,
      );
      expect(reply.duplicates.includes(index)).toBe(duplicate);
      this.adopt(message, reply.ids[index]);
    });
  }

  /** One message to each of many partitions. Once in a run, which keeps the lists to one page. */
  async publishWide() {
    if (this.model.messages.some(({ partition }) => partition === WIDE[1])) return;
    await this.publish(WIDE.map((partition) => ({ partition })));
  }

  async claim(group: string, partition: string, count: number, door: Door) {
    if (!this.model.groups.has(group)) return 0;
    if (this.hasTimedOut) await callSuspects(this.broker, this.topic);
    if (partition === 'Default')
      await this.broker.sql('UPDATE queueti.group_flows SET overtakes = 0 WHERE overtakes > 0');
    const got = await this.fetch(group, count, door, partition);
    const policy = { exclusive: door === 'queen' || partition !== 'Default', lapseCosts: door !== 'queen' };
    expect(got.map(({ id, payload, attempts }) => ({ id, payload, attempts }))).toEqual(
      this.model.claim(group, partition, count, { ...policy, receipt: got[0]?.receipt }),
    );
    this.deliveries.push(...got.map(({ id, receipt }) => ({ group, id, receipt })));
    if (this.hasTimedOut && got.length > 0) await this.awaitDeadLetters();
    return got.length;
  }

  /** Settles one of the past deliveries, counted from the latest, whether or not it is still held. */
  async settle(back: number, action: Action, withReceipt: boolean) {
    const delivery = this.delivery(back);
    if (!delivery) return;
    const receipt = withReceipt ? delivery.receipt : undefined;
    const value = this.results && this.turns;
    const request = {
      id: delivery.id,
      consumerGroup: delivery.group,
      receipt,
      release: action === 'release',
      result: JSON.stringify(value),
    };
    const accepted = await this.broker.grpc
      .call(action === 'ack' ? 'Ack' : 'Nack', request)
      .then(() => true, refused);
    expect(accepted).toBe(this.model.settle(delivery.group, delivery.id, action, receipt, value));
  }

  async ackLease(back: number) {
    const delivery = this.delivery(back);
    if (!delivery || !this.model.groups.has(delivery.group)) return;
    const { group, receipt } = delivery;
    const request = {
      topic: this.topic,
      consumerGroup: group,
      partition: 'none',
      count: 1,
      ackReceipt: receipt,
    };
    const { acked } = await this.broker.grpc.call('BatchDequeue', request);
    expect(acked).toBe(this.model.ackLease(group, receipt));
  }

  /** Sent twice, as after a lost answer. */
  async transact(back: number, partition: string) {
    const delivery = this.delivery(back);
    if (!delivery) return;
    const { id, group, receipt } = delivery;
    const payload = String(++this.payloads);
    const request = {
      acks: [{ id, consumerGroup: group, receipt }],
      messages: [{ topic: this.topic, partition, payload: Buffer.from(payload) }],
    };
    for (let sends = 0; sends < 2; sends++) {
      const reply = await this.broker.grpc.call('Transact', request).catch(refused);
      expect(reply !== false).toBe(this.model.settle(group, id, 'ack', receipt));
      if (reply) this.adopt(this.model.publish(partition, payload).message, reply.ids[0]);
    }
  }

  /** The engine notices a lapse only as claims reach it, so claims go on until they have seen every one. */
  async timeOut(group: string, partition: string, lateAction: Action, count: number, door: Door) {
    if (!this.model.groups.has(group)) return;
    await bringForward(this.broker, this.topic, { group, partition });
    this.model.timeOut(group, partition);
    this.hasTimedOut = true;
    await this.settle(count, lateAction, count === 1);
    while (await this.claim(group, partition, count, door));
  }

  /** A claim that delivers something does not wait for the dead letters that it causes. */
  private async awaitDeadLetters() {
    await eventually(
      async () =>
        expect(await this.broker.sql(`SELECT FROM queueti.leases WHERE state = 'exhausted'`)).toEqual([]),
      { intervalMs: 5 },
    );
  }

  async pause(group: string | undefined, paused: boolean) {
    const known = group === undefined || this.model.groups.has(group);
    await this.broker.http
      .post(`/api/topics/${this.topic}/${paused ? 'pause' : 'resume'}`)
      .send({ consumer_group: group })
      .expect(known ? 200 : 404);
    if (known) (group === undefined ? this.model.flow : this.model.flow.of(group)).paused = paused;
  }

  async limit(group: string, maxInFlight: number | null, rateCount: number | null) {
    if (!this.model.groups.has(group)) return;
    await this.broker.http
      .patch(`/api/topics/${this.topic}/consumer-groups/${group}`)
      .send({ max_in_flight: maxInFlight, rate_limit: rateCount && { count: rateCount, per_ms: 3_600_000 } })
      .expect(200);
    Object.assign(this.model.flow.of(group), { maxInFlight, rateCount });
    if (!rateCount) await this.passRateWindow();
  }

  async passRateWindow() {
    await this.broker.sql(
      `UPDATE queueti.group_flows SET sent_at = ARRAY(SELECT unnest(sent_at) - interval '2 hours')`,
    );
    for (const controls of this.model.flow.groups.values()) controls.sent = 0;
  }

  async sharePartitions(partitionConcurrency: number) {
    await this.broker.grpc.call('SetPartitionConcurrency', { topic: this.topic, partitionConcurrency });
    this.model.flow.partitionConcurrency = partitionConcurrency;
  }

  async register(group: string, start: 'incomplete' | 'oldest' | 'new') {
    if (start === 'incomplete') {
      await this.broker.http
        .post(`/api/topics/${this.topic}/consumer-groups`)
        .send({ consumer_group: group })
        .expect(this.model.groups.has(group) ? 409 : 201);
    } else if (!this.model.groups.has(group)) {
      const query = { consumerGroup: group, subscriptionMode: start === 'new' ? 'new' : 'all' };
      await this.brokers[0].queen
        .get(`/api/v1/pop/queue/${this.topic}/partition/none`)
        .query(query)
        .expect(200);
    }
    this.model.register(group, start);
  }

  async remove(group: string) {
    await this.brokers[0].http
      .delete(`/api/topics/${this.topic}/consumer-groups/${group}`)
      .expect(this.model.groups.has(group) ? 204 : 404);
    this.model.remove(group);
  }

  async seek(group: string, to: 'start' | 'end') {
    if (!this.model.groups.has(group)) return;
    await this.broker.queen
      .post(`/api/v1/consumer-groups/${group}/queues/${this.topic}/seek`)
      .send(to === 'end' ? { toEnd: true } : { timestamp: '2000-01-01T00:00:00Z' })
      .expect(200);
    this.model.seek(group, to);
  }

  async reap() {
    const { app, sql } = this.broker;
    const topic = (await app.get(TopicsService).find(this.topic))!;
    await app.get(CompletionReaper).reapTopic(topic);
    this.model.reap();
    const [{ count }] = await sql(
      'SELECT count(*)::integer FROM queueti.packs, generate_series(first_offset, last_offset) WHERE topic_id = $1',
      [topic.id],
    );
    expect(count).toBe(this.model.messages.filter(({ removed }) => !removed).length);
  }

  /** As if the dedupe window had passed for every partition. */
  async removeIdlePartitions() {
    await this.reap();
    const { app, sql } = this.broker;
    const ofTopic = 'topic_id = (SELECT id FROM queueti.topics WHERE name = $1)';
    const aged = await sql(
      `WITH claimed AS (UPDATE queueti.cursors SET last_claim_at = last_claim_at - interval '1 day' WHERE ${ofTopic})
       UPDATE queueti.partitions p SET created_at = '2000-01-01', visit_at = now(),
         last_append_at = CASE WHEN EXISTS (SELECT FROM queueti.packs WHERE topic_id = p.topic_id AND partition_id = p.id) THEN last_append_at END
       WHERE ${ofTopic} RETURNING name`,
      [this.topic],
    );
    await app.get(TimeLimits).visitPartitions();
    const names = (rows: { name: string }[]) => rows.map(({ name }) => name).sort();
    const left = await sql(`SELECT name FROM queueti.partitions WHERE ${ofTopic}`, [this.topic]);
    expect(names(left)).toEqual(names(aged).filter((name) => !this.model.removeIfEmpty(name)));
  }

  async checkInvariants() {
    await this.results?.compareChildren(this.broker);
    const sql = 'SELECT queueti.check_invariants(id) AS broken FROM queueti.topics WHERE name = $1';
    expect((await this.checker.query(sql, [this.topic])).rows).toEqual([]);
  }

  async compareLists() {
    await this.results?.compare(this.broker);
    const list = async (topic: string) => {
      const { body } = await this.broker.http.get('/api/messages').query({ topic, limit: 200 }).expect(200);
      expect(body.total).toBe(body.items.length);
      return body.items.map(({ payload }) => payload).sort();
    };
    expect(await list(this.topic)).toEqual(this.model.backlog.map(({ payload }) => payload).sort());
    expect(await list(`${this.topic}.dlq`)).toEqual(this.model.deadLetters.toSorted());
  }

  /** Every group can still get all that it is owed, without naming a partition, and nothing else. */
  async finish() {
    await this.compareLists();
    await this.pause(undefined, false);
    for (const group of this.model.groups) {
      await this.pause(group, false);
      await this.limit(group, this.model.flow.of(group).maxInFlight ? 7 : null, null);
      const messages = this.model.owedTo(group).map(({ id }) => ({ id, release: true }));
      await this.broker.grpc.call('BatchNack', { consumerGroup: group, messages });
      await callSuspects(this.broker, this.topic);
      const drained: string[] = [];
      for (let got; (got = await this.fetch(group, 25, 'grpc')).length > 0;) {
        drained.push(...got.map(({ payload }) => payload));
        await this.broker.grpc.call('BatchAck', { consumerGroup: group, ids: got.map(({ id }) => id) });
      }
      expect(drained.sort()).toEqual(
        this.model
          .owedTo(group)
          .map(({ payload }) => payload)
          .sort(),
      );
    }
  }

  private delivery(back: number) {
    return this.deliveries.at(-1 - (back % this.deliveries.length || 0));
  }

  private adopt(message: { id: string }, id: string) {
    if (!message.id) expect(this.model.messages.map((other) => other.id)).not.toContain(id);
    message.id ||= id;
    expect(id).toBe(message.id);
  }

  private async fetch(consumerGroup: string, count: number, door: Door, partition?: string) {
    if (door !== 'queen') {
      const reply = await this.broker.grpc.call('BatchDequeue', {
        topic: this.topic,
        consumerGroup,
        count,
        partition,
        visibilityTimeoutSeconds: 3600,
      });
      return reply.messages.map((m) => ({
        id: m.id,
        payload: String(m.payload),
        attempts: m.retryCount,
        receipt: m.receipt,
      }));
    }
    const { body } = await this.broker.queen
      .get(`/api/v1/pop/queue/${this.topic}/partition/${partition}`)
      .query({ consumerGroup, batch: count })
      .expect(200);
    return body.messages.map((m) => ({
      id: m.id,
      payload: String(m.data),
      attempts: m.retryCount,
      receipt: m.leaseId,
    }));
  }
}
