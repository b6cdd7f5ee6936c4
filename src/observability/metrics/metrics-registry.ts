import { Injectable, Logger } from '@nestjs/common';
import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { asBrokerError } from '../../database/database-errors';

/** Under Prometheus's default scrape timeout, so that the counters still arrive when the database stalls. */
const PATIENCE_MS = 5000;
const EVENT_LOOP_SAMPLE_MS = 100;

/** Gauges that are read from the database at each scrape. */
export interface MeasuredGauges {
  readonly gauges: readonly Gauge[];
  /** Resets the gauges and sets them, in one synchronous step after its queries. */
  measure(): Promise<void>;
}

/** This broker's metrics. Brokers in one process share none. */
@Injectable()
export class MetricsRegistry {
  private readonly logger = new Logger('Metrics');
  private readonly measured: MeasuredGauges[] = [];
  private measuring?: Promise<boolean>;
  readonly registry = new Registry();

  private readonly databaseUp = this.gauge(
    'queueti_database_up',
    '1 if the gauges that come from the database could be read for this scrape',
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLE_MS });
  }

  gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name, help, labelNames, registers: [this.registry] });
  }

  measureAtScrape(gauges: MeasuredGauges): void {
    this.measured.push(gauges);
  }

  /** Prometheus's text format. */
  async scrape(): Promise<string> {
    // Scrapes share one measurement, so that they cannot pile up on a struggling database.
    this.measuring ??= this.measure().finally(() => (this.measuring = undefined));
    let timer: NodeJS.Timeout | undefined;
    const impatience = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, PATIENCE_MS, false)));
    const up = await Promise.race([this.measuring, impatience]).finally(() => clearTimeout(timer));
    this.databaseUp.set(Number(up));
    // An old value would pass for a fresh one, so it is left out.
    if (!up) for (const { gauges } of this.measured) for (const gauge of gauges) clear(gauge);
    return this.registry.metrics();
  }

  private async measure(): Promise<boolean> {
    try {
      for (const gauges of this.measured) await gauges.measure();
      return true;
    } catch (error) {
      if (!asBrokerError(error)) this.logger.error(error);
      return false;
    }
  }
}

function clear(gauge: Gauge): void {
  gauge.reset();
  // Without labels, a reset leaves a zero.
  gauge.remove({});
}
