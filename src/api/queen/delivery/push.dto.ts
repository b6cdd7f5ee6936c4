import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenPushItemDto {
  @ApiProperty({ example: 'orders' }) queue!: string;
  @ApiPropertyOptional({ default: 'Default' }) partition?: string;
  @ApiProperty({ type: Object, description: 'Any JSON value; stored as written', example: { id: 1 } })
  payload!: unknown;
  @ApiPropertyOptional({ description: 'A repeat within the partition is not stored again' })
  transactionId?: string;
  @ApiPropertyOptional() traceId?: string;
  @ApiPropertyOptional({ description: 'No effect: the broker records who pushed' }) producerSub?: string;
}

export class QueenPushDto {
  @ApiProperty({ type: [QueenPushItemDto] }) items!: QueenPushItemDto[];
  @ApiPropertyOptional({ description: 'Accepted; the reply still waits for the commit' }) bufferMs?: number;
  @ApiPropertyOptional({ description: 'Accepted; the reply still waits for the commit' }) bufferMax?: number;
}

export class QueenPushedMessageDto {
  @ApiPropertyOptional({ description: "For a duplicate, the stored message's" }) id?: string;
  @ApiProperty({ type: String, nullable: true }) transactionId!: string | null;
  @ApiProperty() queue!: string;
  @ApiPropertyOptional() partition?: string;
  @ApiProperty({ enum: ['queued', 'pending', 'duplicate', 'failed'] }) status!: string;
  @ApiPropertyOptional() error?: string;
}

export class QueenPushResultDto extends QueenPushedMessageDto {
  @ApiProperty() index!: number;
  @ApiPropertyOptional() message_id?: string;
  @ApiProperty({ type: String, nullable: true }) transaction_id!: string | null;
  @ApiPropertyOptional() partition_id?: string;
  @ApiPropertyOptional({ type: String, nullable: true }) trace_id?: string | null;
  @ApiPropertyOptional() queueName?: string;
}

export class QueenPushedDto {
  @ApiProperty({ description: 'False if any item failed' }) pushed!: boolean;
  @ApiProperty({ description: 'Always false: the items are committed' }) qos0!: boolean;
  @ApiProperty() dbHealthy!: boolean;
  @ApiProperty() failover!: boolean;
  @ApiProperty({ type: [QueenPushedMessageDto] }) messages!: QueenPushedMessageDto[];
}
