import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { QueueOptions } from '../queue-options';

const ECHOED = 'Stored and reported; it has no effect';

export class QueenQueueOptionsDto implements QueueOptions {
  @ApiPropertyOptional({
    default: 300,
    description: 'Seconds for which a pop holds its partition; 0 means 60',
  })
  leaseTime!: number;
  @ApiPropertyOptional({ default: 3, description: 'Redeliveries after failed acks, before the DLQ' })
  retryLimit!: number;
  @ApiPropertyOptional({ description: 'Milliseconds before a retry. Left out, there is no delay' })
  retryDelay!: number;
  @ApiPropertyOptional({ default: 0, description: 'Higher goes first in a namespace or task pop' })
  priority!: number;
  @ApiPropertyOptional({ default: 0, description: 'The most unconsumed messages; 0 is no limit' })
  maxSize!: number;
  @ApiPropertyOptional({ description: "maxSize, by the name that it has in a queue's status" })
  maxQueueSize?: number;
  @ApiPropertyOptional({ default: 3600, description: ECHOED }) ttl!: number;
  @ApiPropertyOptional({ default: false, description: ECHOED }) deadLetterQueue!: boolean;
  @ApiPropertyOptional({ default: false, description: ECHOED }) dlqAfterMaxRetries!: boolean;
  @ApiPropertyOptional({ default: 0, description: 'Seconds of age before a message is delivered' })
  delayedProcessing!: number;
  @ApiPropertyOptional({ default: 0, description: 'Seconds without a push before a partition delivers' })
  windowBuffer!: number;
  @ApiPropertyOptional({ description: 'An explicit false turns both retentions off' })
  retentionEnabled!: boolean;
  @ApiPropertyOptional({ default: 0, description: 'Deletes any message this old; 0 is never' })
  retentionSeconds!: number;
  @ApiPropertyOptional({ default: 0, description: 'Deletes completed messages this old; 0 is never' })
  completedRetentionSeconds!: number;
  @ApiPropertyOptional({ default: 0, description: 'Dead-letters messages left unconsumed this long' })
  maxWaitTimeSeconds!: number;
  @ApiPropertyOptional({ default: false, description: 'Encrypts the payloads of later pushes' })
  encryptionEnabled!: boolean;
}

export class QueenConfigureDto {
  @ApiProperty({ example: 'orders' }) queue!: string;
  @ApiPropertyOptional() namespace?: string;
  @ApiPropertyOptional() task?: string;
  @ApiPropertyOptional({ example: { leaseTime: 60, retryLimit: 3 } }) options?: QueenQueueOptionsDto;
}

export class QueenConfiguredDto {
  @ApiProperty() success!: boolean;
  @ApiProperty() configured!: boolean;
  @ApiProperty() queue!: string;
  @ApiProperty({ format: 'uuid' }) queueId!: string;
  @ApiProperty({ format: 'uuid', description: 'Of the partition Default' }) partitionId!: string;
  @ApiProperty() namespace!: string;
  @ApiProperty() task!: string;
  @ApiProperty() options!: QueenQueueOptionsDto;
}

export class QueenQueueDeletedDto {
  @ApiProperty() deleted!: boolean;
  @ApiProperty() queue!: string;
  @ApiProperty() existed!: boolean;
}

export class QueenQueueClearedDto {
  @ApiProperty() success!: boolean;
  @ApiProperty() queue!: string;
  @ApiProperty({ type: String, nullable: true }) partition!: string | null;
  @ApiProperty({ description: 'The number of messages' }) deleted!: number;
}
