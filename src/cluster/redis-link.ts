import type { Redis } from 'ioredis';
import { repeat } from './repeat';
import type { Installation } from './installation';
import { HEARTBEAT_MS, type Link } from './link';

export class RedisLink implements Link {
  listening = false;
  private readonly subscriber: Redis;
  private stopHeartbeat?: () => void;

  constructor(
    private readonly publisher: Redis,
    private readonly installation: Installation,
  ) {
    this.subscriber = publisher.duplicate();
  }

  private get channel(): string {
    return this.installation.redisName('hints');
  }

  async open(onMessage: (message: string) => void, onListening: () => void): Promise<void> {
    const { subscriber } = this;
    let subscribed: Promise<void> | undefined;
    const subscribe = async (): Promise<void> => {
      try {
        await subscriber.subscribe(this.channel);
        this.listening = true;
        onListening();
      } catch {
        // The next heartbeat tries again.
      }
    };
    subscriber.on('message', (channel: string, message: string) => {
      if (channel === this.channel) onMessage(message);
    });
    this.installation.onChange(() => {
      this.listening = false;
      // A new connection leaves the old channel behind.
      if (subscriber.status === 'ready') subscriber.disconnect(true);
    });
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
    await this.publisher.publish(this.channel, message);
  }

  close(): Promise<void> {
    this.stopHeartbeat?.();
    this.subscriber.disconnect();
    return Promise.resolve();
  }
}
