import { Module } from '@nestjs/common';
import { DatabaseMetrics } from './database-metrics';
import { MetricsRegistry } from './metrics-registry';

@Module({ providers: [MetricsRegistry, DatabaseMetrics], exports: [MetricsRegistry] })
export class MetricsModule {}
