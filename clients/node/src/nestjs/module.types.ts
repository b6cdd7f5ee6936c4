import type { ConnectOptions } from '../client.types';
import type { EnsureOptions, TopicOptions } from '../topic.types';

export interface QueueTiModuleOptions extends ConnectOptions {
  /** The gRPC host and port, or several. */
  address: string | readonly string[];
  /** False starts no `@Consume` method, for a process that only publishes. Default true. */
  consume?: boolean;
}

/** For `useClass` and `useExisting`. */
export interface QueueTiOptionsFactory {
  createQueueTiOptions(): QueueTiModuleOptions | Promise<QueueTiModuleOptions>;
}

export interface RegisterTopicOptions extends TopicOptions {
  name: string;
  /** Applied before the topic is injected, and so before any consumer starts. It needs `adminUrl`. */
  ensure?: EnsureOptions;
}
