import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import type { ConsumerGroup } from '../../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database, jsonOf } from '../../database/database';
import { PartitionsService } from '../../topics/partitions.service';
import { isDeadLetterTopic, sourceTopicOf } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { newReceipt } from '../consumers/consumer';
import type { ClaimFlow } from '../flow/flow.types';
import { CLAIM, type JointStatement } from '../joint-statement';
import { PolicyDefaults } from '../log/policy-defaults';
import type { Claim, ClaimRequest, Delivery } from '../queue.types';
import { DeadLetterMover } from '../settle/dead-letter-mover';
import { type Pieces, unpack } from './claim-rows';

export interface ClaimRound {
  /** For each request; undefined if it got nothing. */
  readonly claims: (Claim | undefined)[];
  /** There is ready work that the round did not reach. */
  readonly again: boolean;
  readonly readyInMs: number | null;
}

interface Summary extends Pieces {
  readonly nowMs: number;
  readonly leaseMs: number;
  readonly maxAttempts: number;
  readonly keepsResults?: boolean | null;
  readonly again: boolean;
  readonly exhausted: boolean;
  readonly flow: ClaimFlow | null;
  readonly readyInMs: number | null;
}

const NOTHING: ClaimRound = { claims: [], again: false, readyInMs: null };
const INTEGER_MAX = 2 ** 31 - 1;

/** Runs claims that differ only in their sizes and lease times as one statement. */
@Injectable()
export class ClaimStatement {
  constructor(
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly groups: ConsumerGroupsService,
    private readonly mover: DeadLetterMover,
  ) {}

  async run(requests: readonly ClaimRequest[], joint?: JointStatement): Promise<ClaimRound> {
    const [first] = requests;
    const { topic, group } = await this.resolve(first);
    if (!topic || !group) return NOTHING;

    const receipts = requests.map(({ consumer }) => newReceipt(consumer));
    const values = [
      topic.id,
      this.defaults.json,
      group.id,
      first.partition,
      first.exclusive,
      first.lapseCosts,
      first.streamed ?? false,
      requests.map((request, index) => recordOf(request, receipts[index])),
      false,
    ];
    const [json, heads, payloads] = await (joint?.claim(values) ?? this.database.call(CLAIM, values));

    const summary = jsonOf(json) as Summary | null;
    if (!summary) {
      await Promise.all([this.topics.reload(topic.name), this.groups.reload(topic, group.name)]);
      return { ...NOTHING, again: true };
    }
    if (summary.exhausted) {
      const moving = this.mover.drainQuietly(topic.id);
      // Leases are running for those who got something.
      if (!heads) await moving;
    }

    const { again, readyInMs, nowMs, maxAttempts } = summary;
    const claims = (await this.deliveriesOf(summary, heads, payloads)).map((deliveries, index): Claim => {
      const leaseMs = Math.ceil(requests[index].leaseMs ?? summary.leaseMs);
      return {
        deliveries,
        receipt: receipts[index],
        leaseMs,
        expiresAtMs: nowMs + leaseMs,
        maxAttempts,
        keepsResults: summary.keepsResults ?? false,
        readyInMs,
        flow: summary.flow ?? undefined,
      };
    });
    return { claims, again, readyInMs };
  }

  /** By request, with holes. */
  private async deliveriesOf(
    pieces: Pieces,
    heads: Buffer | null,
    payloads: Buffer | null,
  ): Promise<Delivery[][]> {
    if (!heads || !payloads) return [];
    return unpack(pieces, heads, payloads, await this.partitions.byIds(pieces.partitions));
  }

  private async resolve(
    request: ClaimRequest,
  ): Promise<{ topic: Topic | null; group: ConsumerGroup | null }> {
    const topic = await this.topics.findEvenProvisional(request.topic);
    const group = topic && (await this.groups.find(topic, request.group));
    if (group) return { topic, group };
    const start =
      request.createGroup ?? ((await this.readsSource(request)) ? { mode: 'incomplete' } : undefined);
    if (!start) throw notRegistered(request);
    const registered = await this.groups.register(request.topic, request.group, start);
    return { topic: await this.topics.findEvenProvisional(request.topic), group: registered.group };
  }

  private async readsSource({ topic, group }: ClaimRequest): Promise<boolean> {
    const source = isDeadLetterTopic(topic)
      ? await this.topics.findEvenProvisional(sourceTopicOf(topic))
      : null;
    return source !== null && (await this.groups.find(source, group)) !== null;
  }
}

function notRegistered({ topic, group }: ClaimRequest): BrokerError {
  return new BrokerError(
    'precondition',
    `consumer group "${group}" is not registered on topic "${topic}": register it with ` +
      `POST /api/topics/${encodeURIComponent(topic)}/consumer-groups, or set queue.auto_register_groups`,
  );
}

/** As a `claim_request`. */
function recordOf(request: ClaimRequest, receipt: string): string {
  const { count, bytesMax, partitionsMax = count, perPartitionMax = count, leaseMs } = request;
  const startable = request.startable === undefined ? '' : Math.min(request.startable, count);
  const limits = [
    count,
    Math.min(Math.floor(bytesMax), INTEGER_MAX),
    Math.min(partitionsMax, count),
    Math.min(perPartitionMax, count),
  ];
  return `(${receipt},${limits.join()},${leaseMs === undefined ? '' : Math.ceil(leaseMs)},${startable})`;
}
