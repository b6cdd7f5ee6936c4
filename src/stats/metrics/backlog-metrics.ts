import { Injectable } from '@nestjs/common';
import type { Gauge } from 'prom-client';
import { type MeasuredGauges, MetricsRegistry } from '../../observability/metrics/metrics-registry';
import { UNFINISHED } from '../../queue/browse/browse.types';
import { StagedMessages } from '../../queue/staging/staged-messages';
import { StatsService } from '../stats.service';
import type { Backlog, TopicStats } from '../stats.types';
import { GROUP_LABELS_MAX, OTHER, TOPIC_LABELS_MAX } from './label-limits';
import { TrafficMetrics } from './traffic-metrics';

/** What waits in the database. Beyond a label limit, the largest backlogs keep their names. */
@Injectable()
export class BacklogMetrics implements MeasuredGauges {
  private readonly depth: Gauge;
  private readonly lag: Gauge;
  private readonly age: Gauge;
  private readonly expired: Gauge;
  private readonly scheduled: Gauge;
  private readonly promoterLag: Gauge;
  private readonly overdue: Gauge;
  private readonly heldAge: Gauge;
  private readonly consumers: Gauge;
  readonly gauges: readonly Gauge[];

  constructor(
    private readonly stats: StatsService,
    private readonly staged: StagedMessages,
    private readonly traffic: TrafficMetrics,
    metrics: MetricsRegistry,
  ) {
    this.depth = metrics.gauge('queueti_queue_depth', 'Unfinished messages', ['topic', 'status']);
    this.lag = metrics.gauge('queueti_group_lag', 'Messages pending or in flight for a group', [
      'topic',
      'group',
    ]);
    this.age = metrics.gauge(
      'queueti_group_oldest_waiting_age_seconds',
      'Age of the oldest message that is pending for a group',
      ['topic', 'group'],
    );
    this.expired = metrics.gauge(
      'queueti_group_expired',
      'Stored messages that expired before a group settled them',
      ['topic', 'group'],
    );
    this.scheduled = metrics.gauge('queueti_scheduled_messages', 'Messages that wait for their time', [
      'topic',
    ]);
    this.promoterLag = metrics.gauge(
      'queueti_promoter_lag_seconds',
      'How long the first staged message that is due has waited for the promoter',
      [],
    );
    this.overdue = metrics.gauge(
      'queueti_group_overdue_seconds',
      'How long a message has been due for a group that is not paused',
      ['topic', 'group'],
    );
    this.heldAge = metrics.gauge(
      'queueti_group_oldest_held_age_seconds',
      "Age of the oldest message that a group's consumers hold",
      ['topic', 'group'],
    );
    this.consumers = metrics.gauge('queueti_group_consumers', 'Connected consumers', ['topic', 'group']);
    this.gauges = [
      this.depth,
      this.lag,
      this.age,
      this.expired,
      this.promoterLag,
      this.heldAge,
      this.consumers,
      this.scheduled,
      this.overdue,
    ];
    metrics.measureAtScrape(this);
  }

  async measure(): Promise<void> {
    const [topics, overdueSeconds] = await Promise.all([this.stats.topics(), this.staged.overdueSeconds()]);
    for (const gauge of this.gauges) gauge.reset();
    this.setDepths(topics);
    this.setLags(topics);
    this.traffic.startAtZero(topics.toSorted(byLastAppend).map(({ topic }) => topic.name));
    this.promoterLag.set(overdueSeconds);
  }

  private setDepths(topics: readonly TopicStats[]): void {
    for (const [rank, { topic, counts, scheduled }] of topics.toSorted(byLag).entries()) {
      const name = rank < TOPIC_LABELS_MAX ? topic.name : OTHER;
      if (scheduled > 0) this.scheduled.inc({ topic: name }, scheduled);
      for (const status of UNFINISHED) {
        if (counts[status] > 0) this.depth.inc({ topic: name, status }, counts[status]);
      }
    }
  }

  private setLags(topics: readonly TopicStats[]): void {
    const groups = topics.flatMap(({ topic, groups }) => groups.map((group) => ({ ...group, topic })));
    const othersAgesMs = new Map<Gauge, number>();
    for (const [rank, { topic, name, ...group }] of groups.sort(byLag).entries()) {
      const named = rank < GROUP_LABELS_MAX;
      const labels = named ? { topic: topic.name, group: name || 'default' } : { topic: OTHER, group: OTHER };
      const setAge = (gauge: Gauge, ms: number): void => {
        if (!named) othersAgesMs.set(gauge, (ms = Math.max(ms, othersAgesMs.get(gauge) ?? 0)));
        gauge.set(labels, ms / 1000);
      };
      this.lag.inc(labels, group.lag);
      this.expired.inc(labels, group.counts.expired);
      this.consumers.inc(labels, group.consumers);
      setAge(this.age, group.oldestPendingAgeMs);
      setAge(this.overdue, group.overdueMs);
      setAge(this.heldAge, group.oldestHeldAgeMs);
    }
  }
}

function byLag(first: Backlog, second: Backlog): number {
  return second.lag + second.counts.expired - (first.lag + first.counts.expired);
}

function byLastAppend(first: TopicStats, second: TopicStats): number {
  return Number(second.lastAppendAt) - Number(first.lastAppendAt);
}
