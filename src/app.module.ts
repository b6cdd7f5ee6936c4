import { type DynamicModule, Module } from '@nestjs/common';
import { GrpcModule } from './api/grpc/grpc.module';
import { HttpModule } from './api/http/http.module';
import { MetricsRoutesModule } from './api/metrics/metrics-routes.module';
import { QueenModule } from './api/queen/queen.module';
import { QueenStatusModule } from './api/queen/status/queen-status.module';
import { QueenStreamsModule } from './api/queen/streams/queen-streams.module';
import { AccessRestModule } from './api/rest/access-rest.module';
import { OperationsRestModule } from './api/rest/operations/operations-rest.module';
import { RestModule } from './api/rest/rest.module';
import { UiModule } from './api/ui/ui.module';
import { ClusterModule } from './cluster/cluster.module';
import { ConfigModule } from './config/config.module';
import type { Settings } from './config/settings';
import { DatabaseModule } from './database/database.module';
import { ShutdownModule } from './cluster/shutdown.module';
import { HealthModule } from './observability/health.module';
import { MemoryModule } from './cluster/memory/memory.module';
import { ReaperModule } from './reaper/reaper.module';
import { QueueModule } from './queue/queue.module';

@Module({
  imports: [
    // Infrastructure
    ShutdownModule,
    DatabaseModule,
    ClusterModule,
    HealthModule,
    MemoryModule,
    // Features
    QueueModule,
    ReaperModule,
    // Doors
    HttpModule,
    GrpcModule,
    // Express tries routes in this order, and Queen's are the busiest.
    QueenModule,
    RestModule,
    AccessRestModule,
    OperationsRestModule,
    MetricsRoutesModule,
    UiModule,
    QueenStatusModule,
    QueenStreamsModule,
  ],
})
export class AppModule {
  static of(settings: Settings): DynamicModule {
    return { module: AppModule, imports: [ConfigModule.of(settings)] };
  }
}
