export { Consume, type ConsumeDecoratorOptions } from './consume.decorator';
export { type PingCheckOptions, type PingCheckResult, QueueTiHealthIndicator } from './health-indicator';
export { getClientToken, getTopicToken, InjectClient, InjectTopic } from './injection';
export type * from './module.types';
export { QueueTiModule } from './queueti.module';
export { Schedule, type ScheduleOptions } from './schedule.decorator';
