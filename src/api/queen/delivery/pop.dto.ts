import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export const PAYLOAD = {
  type: Object,
  nullable: true,
  description: 'The payload if it is JSON, else its text, else base64',
};
export const ENCODING = { enum: ['base64'], description: 'Present when the payload is not text' };
export const NULLABLE_TEXT = { type: String, nullable: true };

export class QueenPoppedMessageDto {
  @ApiProperty({ format: 'uuid' }) id!: string;
  @ApiProperty() transactionId!: string;
  @ApiProperty({ format: 'uuid' }) partitionId!: string;
  @ApiProperty() partition!: string;
  @ApiProperty() partitionName!: string;
  @ApiProperty() queueName!: string;
  @ApiProperty() consumerGroup!: string;
  @ApiProperty({ description: 'Empty under autoAck' }) leaseId!: string;
  @ApiProperty(NULLABLE_TEXT) leaseExpiresAt!: string | null;
  @ApiProperty({ format: 'date-time' }) createdAt!: string;
  @ApiProperty({ description: 'The position in the partition, from 1' }) sequence!: number;
  @ApiProperty({ description: 'Failures so far in this group' }) retryCount!: number;
  @ApiProperty(NULLABLE_TEXT) traceId!: string | null;
  @ApiProperty({ ...NULLABLE_TEXT, description: 'The user who pushed it' }) producerSub!: string | null;
  @ApiPropertyOptional({ description: "If it was published with one through queue-ti's API" }) key?: string;
  @ApiPropertyOptional({ type: Object, description: 'Likewise' }) metadata?: Record<string, string>;
  @ApiProperty(PAYLOAD) data!: unknown;
  @ApiPropertyOptional(ENCODING) encoding?: string;
}

export class QueenPoppedDto {
  @ApiProperty() success!: boolean;
  @ApiPropertyOptional() queue?: string;
  @ApiPropertyOptional({ description: "The first message's" }) partition?: string;
  @ApiPropertyOptional() partitionId?: string;
  @ApiPropertyOptional() leaseId?: string;
  @ApiPropertyOptional() consumerGroup?: string;
  @ApiPropertyOptional() partitionsClaimed?: number;
  @ApiPropertyOptional({ type: Object, description: 'The `batch` and `partitions` that the pop was given' })
  autopilot?: { batch: number; partitions: number };
  @ApiPropertyOptional({ description: 'If the pop names conflation: its group conflates' })
  conflation?: boolean;
  @ApiPropertyOptional({ description: "The group's setting is not the pop's, and applies" })
  conflationConflict?: boolean;
  @ApiProperty({ type: [QueenPoppedMessageDto] }) messages!: QueenPoppedMessageDto[];
}
