import { Injectable } from '@nestjs/common';
import { normalizeIp } from '@nestjs/throttler';
import { Installation } from '../cluster/installation';
import { lruCache } from '../cluster/lru-cache';
import { RedisConnection } from '../cluster/redis-connection';
import { Settings } from '../config/settings';

export interface Allowance {
  /** Wrong passwords that are still allowed. Negative if brokers together have gone beyond the limit. */
  readonly remaining: number;
  readonly resetMs: number;
}

const ADD_FAILURES = `
  if ARGV[1] ~= '0' then
    redis.call('SET', KEYS[1], 0, 'PX', ARGV[2], 'NX')
    redis.call('INCRBY', KEYS[1], ARGV[1])
  end
  return {tonumber(redis.call('GET', KEYS[1]) or 0), redis.call('PTTL', KEYS[1])}`;

/** What a call counts against: its addresses, and for IPv6 their subnets. */
export function sourcesOf(addresses: readonly string[]): string[] {
  return [...new Set(addresses.map((address) => normalizeIp(address)))];
}

/**
 * Counts wrong passwords by source in fixed windows. It counts in memory as well as in Redis, so that
 * Redis going away or coming back empty does not grant more attempts.
 */
@Injectable()
export class LoginLimiter {
  private readonly windows = lruCache<string, { failures: number; endMs: number }>(100_000);

  constructor(
    private readonly redis: RedisConnection,
    private readonly installation: Installation,
    private readonly settings: Settings,
  ) {}

  /** The smallest of these sources'. */
  allowance(sources: readonly string[]): Promise<Allowance> {
    return this.add(sources, 0);
  }

  countFailure(sources: readonly string[]): Promise<Allowance> {
    return this.add(sources, 1);
  }

  private async add(sources: readonly string[], failures: number): Promise<Allowance> {
    const local = sources.map((source) => this.addInMemory(source, failures));
    const shared = await Promise.all(sources.map((source) => this.addInRedis(source, failures)));
    return [...local, ...shared.filter((each) => each !== undefined)].reduce((least, each) =>
      each.remaining < least.remaining ? each : least,
    );
  }

  private addInMemory(source: string, failures: number): Allowance {
    const { loginLimit, loginWindowMs } = this.settings.auth;
    const now = performance.now();
    const known = this.windows.get(source);
    const window = known && known.endMs > now ? known : { failures: 0, endMs: now + loginWindowMs };
    window.failures += failures;
    if (failures > 0) this.windows.set(source, window);
    return { remaining: loginLimit - window.failures, resetMs: window.endMs - now };
  }

  private async addInRedis(source: string, failures: number): Promise<Allowance | undefined> {
    const { loginLimit, loginWindowMs } = this.settings.auth;
    const reply = (await this.redis.ready
      ?.eval(ADD_FAILURES, 1, this.installation.redisName(`login:${source}`), failures, loginWindowMs)
      .catch(() => undefined)) as [number, number] | undefined;
    return reply && { remaining: loginLimit - reply[0], resetMs: reply[1] };
  }
}
