import { Global, Module } from '@nestjs/common';
import { DatabaseMetrics } from './database-metrics';
import { MetricsRegistry } from './metrics-registry';
import { Refusals } from './refusals';

/** Global, since every controller's error filter counts refusals. */
@Global()
@Module({ providers: [MetricsRegistry, DatabaseMetrics, Refusals], exports: [MetricsRegistry, Refusals] })
export class MetricsModule {}
