import type { Client } from '../client';
import { textOf } from '../errors';
import { refuseUnknown } from '../options';
import type { Consumers } from './consumers';

export interface PingCheckOptions {
  /** In milliseconds, for each address. Default 1,000. */
  timeout?: number;
}

/** Terminus's `HealthIndicatorResult`. */
export type PingCheckResult<Key extends string> = Record<Key, { status: 'up' | 'down'; message?: string }>;

/** For `HealthCheckService.check` of `@nestjs/terminus`. */
export class QueueTiHealthIndicator {
  constructor(
    private readonly client: Client,
    private readonly consumers: Consumers,
  ) {}

  /** Up while a broker is ready and no `@Consume` method has been stopped by a refusal. */
  async pingCheck<Key extends string>(
    key: Key,
    options: PingCheckOptions = {},
  ): Promise<PingCheckResult<Key>> {
    refuseUnknown('pingCheck()', options, { timeout: true });
    const message =
      this.consumers.failures.at(0)?.message ??
      (await this.client.ping(options.timeout).then(() => undefined, textOf));
    return {
      [key]: message === undefined ? { status: 'up' } : { status: 'down', message },
    } as PingCheckResult<Key>;
  }
}
