import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { SAMPLE_ID } from '../wire/reply-like';
import { AT } from './samples';

export class QueenSubscriptionDto {
  @ApiProperty({ format: 'date-time' }) subscriptionTimestamp!: string;
}

export class QueenSeekDto {
  @ApiPropertyOptional({ description: 'Skip all that is stored', example: true }) toEnd?: boolean;
  @ApiPropertyOptional({ format: 'date-time', description: 'Go on with the first message created after it' })
  timestamp?: string;
}

const DONE = { success: true, consumerGroup: 'billing' };

export const DELETED = { ...DONE, deletedPartitions: 1, metadataDeleted: true };
export const SUBSCRIBED = { ...DONE, newTimestamp: AT, rowsUpdated: 1 };
export const SOUGHT = {
  ...DONE,
  queueName: 'orders',
  seekToEnd: false,
  targetTimestamp: AT,
  partitionsUpdated: 1,
};
export const SKIPPED = {
  ...DONE,
  queueName: 'orders',
  partitionName: 'eu',
  updated: true,
  cursorMovedTo: SAMPLE_ID,
};
