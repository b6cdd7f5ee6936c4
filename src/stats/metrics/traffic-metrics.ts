import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Counter, Histogram } from 'prom-client';
import { MetricsRegistry } from '../../observability/metrics/metrics-registry';
import { QueueEvents, type TopicCount } from '../../queue/queue-events';
import type { SettleSuccess } from '../../queue/queue.types';
import { OTHER, TOPIC_LABELS_MAX } from './label-limits';

const CALL_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const WAIT_BUCKETS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 3600];
const NACK_OUTCOMES: Partial<Record<SettleSuccess, string>> = {
  retry: 'retry',
  failed: 'failed',
  dead_lettered: 'dlq',
};

/** Counts and times the work that this broker has committed since it started. */
@Injectable()
export class TrafficMetrics implements OnModuleInit {
  private readonly labelledTopics = new Set<string>();
  private readonly topicCounters: Counter[] = [];
  private readonly nacked: Counter;

  constructor(
    private readonly events: QueueEvents,
    private readonly metrics: MetricsRegistry,
  ) {
    this.nacked = this.counter('queueti_nacked_total', 'Messages nacked', ['topic', 'outcome']);
  }

  onModuleInit(): void {
    this.count();
    this.time();
  }

  /** `increase()` cannot see the step that makes a series, so a topic's counters have to be there before it. */
  startAtZero(topics: readonly string[]): void {
    for (const topic of topics) this.labelOf(topic);
  }

  private count(): void {
    const acked = this.byTopic('queueti_acked_total', 'Messages acked, once for each group');
    const deleted = this.counter('queueti_messages_deleted_total', 'Expired messages deleted by the reaper');
    const results = this.counter('queueti_results_total', 'Results stored', ['topic', 'outcome']);
    const waits = this.counter(
      'queueti_dependency_waits_total',
      'Messages that stopped waiting for their parents',
      ['topic', 'outcome'],
    );
    this.events
      .on('published', this.byTopic('queueti_enqueued_total', 'Messages published, upserts included'))
      .on('delivered', this.byTopic('queueti_dequeued_total', 'Messages delivered, once for each attempt'))
      .on('deadLettered', this.byTopic('queueti_dead_lettered_total', 'Messages dead-lettered'))
      .on('promoted', this.byTopic('queueti_promoted_total', 'Staged messages that have become deliverable'))
      .on('requeued', this.byTopic('queueti_requeued_total', 'Messages requeued to the topic'))
      .on('replayed', this.byTopic('queueti_replayed_total', 'Messages replayed from the archive'))
      .on('expired', this.byTopic('queueti_expired_total', 'Messages expired by their TTL'))
      .on('resultsStored', ({ topic, outcome, count }) =>
        results.inc({ topic: this.labelOf(topic), outcome }, count),
      )
      .on('waitsEnded', ({ topic, outcome, count }) =>
        waits.inc({ topic: this.labelOf(topic), outcome }, count),
      )
      .on('deleted', ({ count }) => deleted.inc(count))
      .on('settled', (event) => {
        const outcome = NACK_OUTCOMES[event.outcome];
        if (outcome) this.nacked.inc({ topic: this.labelOf(event.topic), outcome }, event.count);
        else if (event.outcome === 'acked') acked(event);
      });
  }

  private time(): void {
    const registers = [this.metrics.registry];
    const publish = new Histogram({
      name: 'queueti_publish_duration_seconds',
      help: 'Time from a publish call to its commit',
      buckets: CALL_BUCKETS,
      registers,
    });
    const settle = new Histogram({
      name: 'queueti_settle_duration_seconds',
      help: 'Time from an ack or nack call to its commit',
      buckets: CALL_BUCKETS,
      registers,
    });
    const wait = new Histogram({
      name: 'queueti_delivery_wait_seconds',
      help: "Age of a claim's first message when it was delivered",
      labelNames: ['topic'],
      buckets: WAIT_BUCKETS,
      registers,
    });
    const late = new Histogram({
      name: 'queueti_promotion_delay_seconds',
      help: "Time from when a promotion's first message fell due to its commit",
      buckets: WAIT_BUCKETS,
      registers,
    });
    this.events
      .on('promoted', ({ lateSeconds }) => late.observe(lateSeconds))
      .on('published', ({ seconds }) => publish.observe(seconds))
      .on('settled', ({ seconds }) => settle.observe(seconds))
      .on('delivered', ({ topic, waitedSeconds }) =>
        wait.observe({ topic: this.labelOf(topic) }, Math.max(0, waitedSeconds)),
      );
  }

  private counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name, help, labelNames, registers: [this.metrics.registry] });
  }

  private byTopic(name: string, help: string): (event: TopicCount) => void {
    const counter = this.counter(name, help, ['topic']);
    this.topicCounters.push(counter);
    return ({ topic, count }) => counter.inc({ topic: this.labelOf(topic) }, count);
  }

  private labelOf(topic: string): string {
    const isNamed = this.labelledTopics.has(topic) || this.labelledTopics.size < TOPIC_LABELS_MAX;
    const label = isNamed ? topic : OTHER;
    if (!this.labelledTopics.has(label)) {
      this.labelledTopics.add(label);
      for (const counter of this.topicCounters) counter.inc({ topic: label }, 0);
      for (const outcome of Object.values(NACK_OUTCOMES)) this.nacked.inc({ topic: label, outcome }, 0);
    }
    return label;
  }
}
