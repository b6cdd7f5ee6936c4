import { Logger } from '@nestjs/common';
import { type Command, Redis, type RedisOptions } from 'ioredis';

const WARNING_GAP_MS = 60_000;
/** ioredis can do without the first two, and sends a script that Redis turns out not to have. */
const EXPECTED_REFUSAL = /^(client|hello) |^evalsha NOSCRIPT/;

/** Says so when Redis refuses a command, since callers fall back in silence. */
export class RedisClient extends Redis {
  private readonly logger = new Logger('Redis');
  private readonly warnedAt = new Map<string, number>();

  override sendCommand(command: Command, ...rest: never[]): unknown {
    command.promise.catch((error: unknown) => {
      if (error instanceof Error && error.name === 'ReplyError')
        this.warnOfRefusal(command.name, error.message);
    });
    return super.sendCommand(command, ...rest);
  }

  override duplicate(): never {
    return new RedisClient(this.options as RedisOptions & { replyMapping?: 'legacy' }) as never;
  }

  private warnOfRefusal(command: string, reply: string): void {
    const now = performance.now();
    if (EXPECTED_REFUSAL.test(`${command} ${reply}`)) return;
    if (now - (this.warnedAt.get(command) ?? -Infinity) < WARNING_GAP_MS) return;
    this.warnedAt.set(command, now);
    // The rest would repeat the command's arguments.
    const [reason] = reply.split(', with args');
    this.logger.warn(`Redis refused ${command.toUpperCase()}: ${reason}`);
  }
}
