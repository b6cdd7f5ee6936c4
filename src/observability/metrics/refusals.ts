import { Injectable } from '@nestjs/common';
import { Counter } from 'prom-client';
import { BROKER_ERROR_KINDS, type BrokerErrorKind } from '../../broker-error';
import { MetricsRegistry } from './metrics-registry';

/** Counts the calls that any door answers with an error. */
@Injectable()
export class Refusals {
  private readonly counter: Counter;

  constructor(metrics: MetricsRegistry) {
    this.counter = new Counter({
      name: 'queueti_refusals_total',
      help: 'Calls that were refused or failed',
      labelNames: ['cause'],
      registers: [metrics.registry],
    });
    for (const cause of [...BROKER_ERROR_KINDS, 'internal']) this.counter.inc({ cause }, 0);
  }

  /** Without a kind, the failure was not an expected one. */
  count(kind: BrokerErrorKind | undefined): void {
    this.counter.inc({ cause: kind ?? 'internal' });
  }
}
