import { Injectable } from '@nestjs/common';
import type { ThrottlerStorage } from '@nestjs/throttler';
import { LRUCache } from 'lru-cache';
import { Installation } from '../cluster/installation';
import { RedisConnection } from '../cluster/redis-connection';
import { Settings } from '../config/settings';
import { BrokerError } from '../broker-error';

interface Window {
  readonly attempts: number;
  readonly remainingMs: number;
}

const ADD_ATTEMPTS = `
  redis.call('SET', KEYS[1], 0, 'PX', ARGV[2], 'NX')
  return {redis.call('INCRBY', KEYS[1], ARGV[1]), redis.call('PTTL', KEYS[1])}`;

export function tooManyLogins(retryAfterMs: number): BrokerError {
  return new BrokerError('rate_limited', 'too many login attempts', { retryAfterMs });
}

/**
 * Counts logins by address in fixed windows. It counts in memory as well as in Redis, so that
 * Redis going away or coming back empty does not grant more attempts.
 */
@Injectable()
export class LoginLimiter implements ThrottlerStorage {
  private readonly windows = new LRUCache<string, { attempts: number; endMs: number }>({ max: 100_000 });

  constructor(
    private readonly redis: RedisConnection,
    private readonly installation: Installation,
    private readonly settings: Settings,
  ) {}

  /** Counts one attempt. */
  async increment(address: string): ReturnType<ThrottlerStorage['increment']> {
    const { attempts, remainingMs } = await this.add(address, 1);
    const seconds = Math.ceil(remainingMs / 1000);
    const isBlocked = attempts > this.settings.auth.loginLimit;
    return { totalHits: attempts, timeToExpire: seconds, isBlocked, timeToBlockExpire: seconds };
  }

  /** How long until the address may try again; 0 if it may now. */
  async waitMs(address: string): Promise<number> {
    const { attempts, remainingMs } = await this.add(address, 0);
    return attempts >= this.settings.auth.loginLimit ? Math.max(1, Math.ceil(remainingMs)) : 0;
  }

  private async add(address: string, attempts: number): Promise<Window> {
    const local = this.addInMemory(address, attempts);
    const shared = await this.addInRedis(address, attempts);
    return shared && shared.attempts >= local.attempts ? shared : local;
  }

  private addInMemory(address: string, attempts: number): Window {
    const now = performance.now();
    let window = this.windows.get(address);
    if (!window || window.endMs <= now) {
      window = { attempts: 0, endMs: now + this.settings.auth.loginWindowMs };
      this.windows.set(address, window);
    }
    window.attempts += attempts;
    return { attempts: window.attempts, remainingMs: window.endMs - now };
  }

  private async addInRedis(address: string, attempts: number): Promise<Window | undefined> {
    const windowMs = Math.ceil(this.settings.auth.loginWindowMs);
    const reply = (await this.redis.ready
      ?.eval(ADD_ATTEMPTS, 1, this.installation.redisName(`login:${address}`), attempts, windowMs)
      .catch(() => undefined)) as [number, number] | undefined;
    return reply && { attempts: reply[0], remainingMs: reply[1] };
  }
}
