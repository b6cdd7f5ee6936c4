import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsBoolean, IsOptional } from 'class-validator';
import { requireInRange } from '../../flow-control/limit-ranges';
import type { Topic, TopicChange, TopicSettings } from '../../topics/topic.entity';
import { changeBy, ownerOf } from '../setting-owners';
import { OptionalLimit } from './flow-control.dto';
import { INT32_MIN, OptionalInteger } from './optional-fields';

const KEPT = 'Left out of a PUT it stays as it is; null resets it.';

class TopicLimitsDto {
  @OptionalInteger('Attempts in all before a message is dead-lettered; 0 is no limit', 5)
  max_retries?: number | null;

  @OptionalInteger('0 is never', 3600)
  message_ttl_seconds?: number | null;

  @OptionalInteger('The most incomplete messages; 0 or less is no limit', 100000, INT32_MIN)
  max_depth?: number | null;

  @OptionalInteger(
    'How long the archive keeps a message; 0 is for ever. A PUT drops it unless `replayable`.',
    86400,
  )
  replay_window_seconds?: number | null;

  @OptionalInteger('Deliveries a second, over all groups and brokers; 0 is no limit', 0)
  throughput_limit?: number | null;

  @OptionalInteger(`The wait before a nacked message returns. ${KEPT}`, 1000)
  retry_delay_ms?: number | null;

  @OptionalInteger(`Above \`retry_delay_ms\`, the wait doubles up to this, with jitter. ${KEPT}`, 60000)
  retry_delay_max_ms?: number | null;

  @OptionalInteger(`For consumers that name none. ${KEPT}`, 30, 1)
  visibility_timeout_seconds?: number | null;

  @OptionalInteger(`How long a message's result is kept; 0 keeps none. ${KEPT}`, 86400)
  result_ttl_seconds?: number | null;

  @OptionalLimit(
    'partition_concurrency',
    `Above 1, a named partition gives up its order, and each group holds up to this many of its messages. ${KEPT}`,
    1,
  )
  partition_concurrency?: number | null;
}

export class PutTopicConfigDto extends TopicLimitsDto {
  @ApiPropertyOptional({
    type: Boolean,
    description: 'Keep acked messages in an archive',
    default: false,
    example: true,
  })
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

  @ApiPropertyOptional({
    type: [String],
    description:
      "Keys whose value came through Queen's API. A PUT or DELETE that does not name one keeps it.",
    example: ['max_retries'],
  })
  set_by_queen?: string[];
}

export class TopicConfigListDto {
  @ApiProperty({ type: [TopicConfigDto] })
  items!: TopicConfigDto[];
}

const SETTING_OF = {
  max_retries: 'maxAttempts',
  message_ttl_seconds: 'ttlSeconds',
  max_depth: 'maxDepth',
  replay_window_seconds: 'replayWindowSeconds',
  throughput_limit: 'throughputLimit',
  retry_delay_ms: 'retryDelayMs',
  retry_delay_max_ms: 'retryDelayMaxMs',
  visibility_timeout_seconds: 'leaseSeconds',
  result_ttl_seconds: 'resultTtlSeconds',
} as const;

const LIMIT_KEYS = Object.keys(SETTING_OF) as (keyof typeof SETTING_OF)[];

/** queue-ti's clients do not know the other keys, and must not wipe them by replacing these. */
const REPLACED_BY_PUT = {
  maxAttempts: null,
  ttlSeconds: null,
  maxDepth: null,
  replayable: false,
  replayWindowSeconds: null,
  throughputLimit: null,
} satisfies TopicSettings;

export const REMOVAL = changeBy(
  'rest',
  { registered: false },
  {
    ...REPLACED_BY_PUT,
    retryDelayMs: null,
    retryDelayMaxMs: null,
    leaseSeconds: null,
    resultTtlSeconds: null,
    partitionConcurrency: 1,
  },
);

export function mergeOf(body: PutTopicConfigDto): TopicChange {
  return changeBy('rest', namedSettings(body));
}

export function replacementOf(body: PutTopicConfigDto): TopicChange {
  const named = namedSettings(body);
  if (!named.replayable) named.replayWindowSeconds = null;
  // queue-ti's clients send null for a key that their caller left out.
  const given = Object.entries(named).filter(([key, value]) => value !== null || !(key in REPLACED_BY_PUT));
  return changeBy('rest', Object.fromEntries(given), REPLACED_BY_PUT);
}

function namedSettings(body: PutTopicConfigDto): TopicSettings {
  const settings: TopicSettings = {
    registered: true,
    replayable: body.replayable === null ? false : body.replayable,
  };
  for (const key of LIMIT_KEYS) settings[SETTING_OF[key]] = body[key];
  if (settings.maxDepth) settings.maxDepth = Math.max(settings.maxDepth, 0);
  if (body.partition_concurrency !== undefined)
    settings.partitionConcurrency = requireInRange('partition_concurrency', body.partition_concurrency ?? 1);
  return settings;
}

export function toTopicConfigDto(topic: Topic): TopicConfigDto {
  const setByQueen = LIMIT_KEYS.filter((key) => ownerOf(topic, SETTING_OF[key]) === 'queen');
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
    partition_concurrency: topic.partitionConcurrency > 1 ? topic.partitionConcurrency : undefined,
    result_ttl_seconds: topic.resultTtlSeconds ?? undefined,
    set_by_queen: setByQueen.length > 0 ? setByQueen : undefined,
  };
}
