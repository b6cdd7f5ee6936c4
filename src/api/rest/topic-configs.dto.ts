import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsBoolean, IsOptional } from 'class-validator';
import type { Topic, TopicSettings } from '../../topics/topic.entity';
import { INT32_MIN, OptionalInteger } from './optional-fields';

const KEPT = 'Left out of a PUT it stays as it is; null resets it.';

class TopicLimitsDto {
  @OptionalInteger('Attempts in all before a message is dead-lettered; 0 is no limit', 5)
  max_retries?: number | null;

  @OptionalInteger('0 is never', 3600)
  message_ttl_seconds?: number | null;

  @OptionalInteger('The most incomplete messages; 0 or less is no limit', 100000, INT32_MIN)
  max_depth?: number | null;

  @OptionalInteger('How long the archive keeps a message; 0 is for ever. Dropped unless `replayable`.', 86400)
  replay_window_seconds?: number | null;

  @OptionalInteger('Deliveries a second, over all groups and brokers; 0 is no limit', 0)
  throughput_limit?: number | null;

  @OptionalInteger(`The wait before a nacked message returns. ${KEPT}`, 1000)
  retry_delay_ms?: number | null;

  @OptionalInteger(`Above \`retry_delay_ms\`, the wait doubles up to this, with jitter. ${KEPT}`, 60000)
  retry_delay_max_ms?: number | null;

  @OptionalInteger(`For consumers that name none. ${KEPT}`, 30, 1)
  visibility_timeout_seconds?: number | null;
}

export class PutTopicConfigDto extends TopicLimitsDto {
  @ApiPropertyOptional({ type: Boolean, description: 'Keep acked messages in an archive', default: false })
  @IsOptional()
  @IsBoolean()
  replayable?: boolean | null;
}

/** A key that is absent takes the broker's setting. */
export class TopicConfigDto extends TopicLimitsDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ example: true })
  replayable!: boolean;
}

export class TopicConfigListDto {
  @ApiProperty({ type: [TopicConfigDto] })
  items!: TopicConfigDto[];
}

export function toTopicSettings(body: PutTopicConfigDto): TopicSettings {
  const replayable = body.replayable ?? false;
  const settings: TopicSettings = {
    maxAttempts: body.max_retries ?? null,
    ttlSeconds: body.message_ttl_seconds ?? null,
    maxDepth: typeof body.max_depth === 'number' ? Math.max(body.max_depth, 0) : null,
    replayable,
    replayWindowSeconds: replayable ? (body.replay_window_seconds ?? null) : null,
    throughputLimit: body.throughput_limit ?? null,
  };
  // queue-ti's clients do not know these keys, and must not wipe them by replacing the rest.
  if (body.retry_delay_ms !== undefined) settings.retryDelayMs = body.retry_delay_ms;
  if (body.retry_delay_max_ms !== undefined) settings.retryDelayMaxMs = body.retry_delay_max_ms;
  if (body.visibility_timeout_seconds !== undefined) settings.leaseSeconds = body.visibility_timeout_seconds;
  return settings;
}

export function toTopicConfigDto(topic: Topic): TopicConfigDto {
  return {
    topic: topic.name,
    max_retries: topic.maxAttempts ?? undefined,
    message_ttl_seconds: topic.ttlSeconds ?? undefined,
    max_depth: topic.maxDepth ?? undefined,
    replayable: topic.replayable,
    replay_window_seconds: topic.replayWindowSeconds ?? undefined,
    throughput_limit: topic.throughputLimit ?? undefined,
    retry_delay_ms: topic.retryDelayMs ?? undefined,
    retry_delay_max_ms: topic.retryDelayMaxMs ?? undefined,
    visibility_timeout_seconds: topic.leaseSeconds ?? undefined,
  };
}
