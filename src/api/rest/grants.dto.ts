import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsIn, IsOptional, IsString } from 'class-validator';
import type { TopicAction } from '../../auth/caller';
import type { Grant, GrantAction } from '../../users/grant.entity';
import { restTime } from './rest-time';

const TOPIC_ACTIONS: TopicAction[] = ['read', 'publish', 'write', 'admin'];

class TopicPatternDto {
  @ApiPropertyOptional({
    example: 'orders.*',
    description: '`*` (the default), a name, `name.*` for a topic and those below it, or a prefix and `*`',
  })
  @IsOptional()
  @IsString()
  topic_pattern?: string;
}

export class CreateGrantDto extends TopicPatternDto {
  @ApiProperty({ enum: TOPIC_ACTIONS, example: 'write' })
  @IsIn(TOPIC_ACTIONS)
  action!: TopicAction;
}

export class CreateGroupGrantDto extends TopicPatternDto {
  @ApiProperty({ example: 'warehouse', description: '`default` names the plain group' })
  @IsString()
  consumer_group!: string;
}

export class GrantDto {
  @ApiProperty({ format: 'uuid', example: 'c2a7f0de-8f43-4b0b-a6a1-52f4f1f0b7aa' })
  id!: string;

  @ApiProperty({ format: 'uuid', example: '7d0c1b52-5d0e-4d55-9d5c-0b6f3c1a9e11' })
  user_id!: string;

  @ApiProperty({ enum: [...TOPIC_ACTIONS, 'consume'], example: 'consume' })
  action!: GrantAction;

  @ApiProperty({ example: 'orders.*' })
  topic_pattern!: string;

  @ApiPropertyOptional({ example: 'warehouse', description: 'Only on a `consume` grant' })
  consumer_group?: string;

  @ApiPropertyOptional({
    description: 'True on a grant imported from queue-ti: `p.*` leaves out `p`, `p*` is a name',
  })
  narrow_pattern?: boolean;

  @ApiProperty({ format: 'date-time', example: '2026-05-04T12:00:00Z' })
  created_at!: string;
}

export class GrantListDto {
  @ApiProperty({ type: [GrantDto] })
  items!: GrantDto[];

  @ApiProperty({ type: [GrantDto], description: 'The same list as `items`' })
  grants!: GrantDto[];
}

export function toGrantDto(grant: Grant): GrantDto {
  return {
    id: grant.id,
    user_id: grant.userId,
    action: grant.action,
    topic_pattern: grant.topicPattern,
    consumer_group: grant.consumerGroup || undefined,
    narrow_pattern: grant.narrowPattern || undefined,
    created_at: restTime(grant.createdAt),
  };
}
