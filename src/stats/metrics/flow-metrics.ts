import { Injectable } from '@nestjs/common';
import type { Gauge } from 'prom-client';
import { FlowStates } from '../../flow-control/flow-states';
import { type MeasuredGauges, MetricsRegistry } from '../../observability/metrics/metrics-registry';
import { GROUP_LABELS_MAX } from './label-limits';

/** Pauses and limits, for the topics that have any. */
@Injectable()
export class FlowMetrics implements MeasuredGauges {
  private readonly allPaused: Gauge;
  private readonly paused: Gauge;
  private readonly limited: Gauge;
  private readonly rate: Gauge;
  private readonly maxInFlight: Gauge;
  private readonly inFlight: Gauge;
  readonly gauges: readonly Gauge[];

  constructor(
    private readonly states: FlowStates,
    metrics: MetricsRegistry,
  ) {
    const ofGroup = (name: string, help: string, ...labels: string[]): Gauge =>
      metrics.gauge(name, help, ['topic', 'group', ...labels]);
    this.allPaused = metrics.gauge('queueti_deliveries_paused', '1 while every topic is paused', []);
    this.paused = ofGroup('queueti_group_paused', '1 while a group or its topic is paused');
    this.limited = ofGroup('queueti_group_limited', '1 while a group is at this limit', 'limit');
    this.rate = ofGroup('queueti_group_rate_limit_per_second', "A group's rate limit");
    this.maxInFlight = ofGroup('queueti_group_max_in_flight', "A group's limit on messages held");
    this.inFlight = ofGroup('queueti_group_in_flight', 'Messages held against that limit');
    this.gauges = [this.allPaused, this.paused, this.limited, this.rate, this.maxInFlight, this.inFlight];
    metrics.measureAtScrape(this);
  }

  async measure(): Promise<void> {
    const { allPaused, controlled } = await this.states.overview();
    for (const gauge of this.gauges) gauge.reset();
    this.allPaused.set(Number(allPaused));
    const groups = [...controlled.values()].flatMap(({ topic, groups }) =>
      groups.map((flow) => ({ topic, ...flow })),
    );
    for (const { topic, group, pausedBy, limitedBy, rateLimit, maxInFlight, inFlight } of groups.slice(
      0,
      GROUP_LABELS_MAX,
    )) {
      const labels = { topic, group: group || 'default' };
      const showLimit = (limit: typeof limitedBy & string): void =>
        this.limited.set({ ...labels, limit }, Number(limitedBy === limit));
      this.paused.set(labels, Number(pausedBy !== null));
      if (rateLimit) {
        showLimit('rate_limit');
        this.rate.set(labels, (1000 * rateLimit.count) / rateLimit.perMs);
      }
      if (maxInFlight) {
        showLimit('max_in_flight');
        this.maxInFlight.set(labels, maxInFlight);
        this.inFlight.set(labels, inFlight ?? 0);
      }
    }
  }
}
