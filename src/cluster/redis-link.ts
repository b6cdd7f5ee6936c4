import type { Redis } from 'ioredis';
import { repeat } from './repeat';
import { HEARTBEAT_MS, type Link, LINK_CHANNEL } from './link';

export class RedisLink implements Link {
  listening = false;
  private readonly subscriber: Redis;
  private stopHeartbeat?: () => void;

  constructor(private readonly publisher: Redis) {
    this.subscriber = publisher.duplicate();
  }

  async open(onMessage: (message: string) => void, onListening: () => void): Promise<void> {
    const { subscriber } = this;
    let subscribed: Promise<void> | undefined;
    const subscribe = async (): Promise<void> => {
      try {
        await subscriber.subscribe(LINK_CHANNEL);
        this.listening = true;
        onListening();
      } catch {
        // The next heartbeat tries again.
      }
    };
    subscriber.on('message', (_channel: string, message: string) => onMessage(message));
    subscriber.on('ready', () => {
      subscribed = subscribe();
    });
    subscriber.on('close', () => (this.listening = false));
    // The shared connection reports outages.
    subscriber.on('error', () => undefined);
    this.stopHeartbeat = repeat(HEARTBEAT_MS, () => {
      void (this.listening ? subscriber.ping().catch(() => undefined) : subscribe());
    });
    await subscriber.connect().catch(() => undefined);
    await subscribed;
  }

  async send(message: string): Promise<void> {
    await this.publisher.publish(LINK_CHANNEL, message);
  }

  close(): Promise<void> {
    this.stopHeartbeat?.();
    this.subscriber.disconnect();
    return Promise.resolve();
  }
}
