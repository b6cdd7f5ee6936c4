import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Echoes } from '../../http/input-shapes';
import { NULLABLE_TEXT, QueenPoppedMessageDto } from './pop.dto';

@Echoes(QueenPoppedMessageDto)
export class QueenAckDto {
  @ApiProperty() transactionId!: string;
  @ApiProperty({ format: 'uuid' }) partitionId!: string;
  @ApiPropertyOptional({ enum: ['completed', 'failed', 'retry', 'dlq'], default: 'completed' })
  status?: string;
  @ApiPropertyOptional({ description: 'When given, it must be the live lease that holds the message' })
  leaseId?: string;
  @ApiPropertyOptional({ description: 'Why it failed' }) error?: string;
  @ApiPropertyOptional({ description: "Absent means the batch's group, the lease's, or else queue mode" })
  consumerGroup?: string;
}

export class QueenBatchAckDto {
  @ApiPropertyOptional() consumerGroup?: string;
  @ApiProperty({ type: [QueenAckDto] }) acknowledgments!: QueenAckDto[];
}

export class QueenAckResultDto {
  @ApiProperty() index!: number;
  @ApiProperty() transactionId!: string;
  @ApiProperty() success!: boolean;
  @ApiProperty(NULLABLE_TEXT) error!: string | null;
  @ApiProperty(NULLABLE_TEXT) queueName!: string | null;
  @ApiProperty(NULLABLE_TEXT) partitionName!: string | null;
  @ApiProperty() leaseReleased!: boolean;
  @ApiProperty({ description: 'This ack dead-lettered the message' }) dlq!: boolean;
}

export class QueenAckedDto extends QueenAckResultDto {
  @ApiProperty() acknowledged!: boolean;
}

export class QueenBatchAckedDto {
  @ApiProperty({ description: 'No entry was refused' }) success!: boolean;
  @ApiProperty() acknowledged!: number;
  @ApiProperty({ description: 'Entries refused' }) failed!: number;
  @ApiProperty({ type: [QueenAckResultDto] }) results!: QueenAckResultDto[];
}

export class QueenExtendDto {
  @ApiPropertyOptional({ default: 60, description: 'From now. A lease is never shortened' }) seconds?: number;
}

export class QueenExtendedDto {
  @ApiProperty() success!: boolean;
  @ApiProperty() extended!: boolean;
  @ApiProperty({ description: 'Leases renewed' }) renewed!: number;
  @ApiProperty() leaseId!: string;
  @ApiProperty({ format: 'date-time' }) newExpiresAt!: string;
  @ApiProperty({ format: 'date-time' }) expiresAt!: string;
}
