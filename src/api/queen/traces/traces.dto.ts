import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ENCODING, NULLABLE_TEXT, PAYLOAD } from '../delivery/pop.dto';
import { QueenPaginationDto } from '../messages/messages.dto';

export class QueenNewTraceDto {
  @ApiProperty() transactionId!: string;
  @ApiProperty({ format: 'uuid' }) partitionId!: string;
  @ApiProperty({ type: Object, description: 'Any JSON value' }) data!: unknown;
  @ApiPropertyOptional() consumerGroup?: string;
  @ApiPropertyOptional({ default: 'info' }) eventType?: string;
  @ApiPropertyOptional({ type: [String], description: 'Names to find it by. One may be given as a string' })
  traceNames?: string[];
}

export class QueenTraceRecordedDto {
  @ApiProperty() success!: boolean;
  @ApiProperty({ format: 'uuid' }) traceId!: string;
}

export class QueenTraceDto {
  @ApiProperty({ format: 'uuid' }) id!: string;
  @ApiProperty() event_type!: string;
  @ApiProperty({ type: Object, nullable: true }) data!: unknown;
  @ApiProperty() consumer_group!: string;
  @ApiProperty({ ...NULLABLE_TEXT, description: 'Always null' }) worker_id!: null;
  @ApiProperty({ format: 'date-time' }) created_at!: string;
  @ApiProperty({ type: [String] }) trace_names!: string[];
}

export class QueenTracesDto {
  @ApiProperty({ type: [QueenTraceDto] }) traces!: QueenTraceDto[];
}

export class QueenNamedTraceDto extends QueenTraceDto {
  @ApiProperty({ format: 'uuid' }) message_id!: string;
  @ApiProperty() transaction_id!: string;
  @ApiProperty({ format: 'uuid' }) partition_id!: string;
  @ApiProperty() queue_name!: string;
  @ApiProperty() partition_name!: string;
  @ApiProperty({
    ...PAYLOAD,
    description: `${PAYLOAD.description}. Null once the message is gone, or the page has grown large`,
  })
  message_payload!: unknown;
  @ApiPropertyOptional(ENCODING) encoding?: string;
}

class QueenTracePageDto {
  @ApiProperty() total!: number;
  @ApiProperty() pagination!: QueenPaginationDto;
  @ApiProperty({ description: 'How long a trace outlives its message' }) retention_seconds!: number;
}

export class QueenNamedTracesDto extends QueenTracePageDto {
  @ApiProperty({ type: [QueenNamedTraceDto] }) traces!: QueenNamedTraceDto[];
}

export class QueenTraceNameDto {
  @ApiProperty() trace_name!: string;
  @ApiProperty() trace_count!: number;
  @ApiProperty() message_count!: number;
  @ApiProperty({ format: 'date-time' }) last_seen!: string;
}

export class QueenTraceNamesDto extends QueenTracePageDto {
  @ApiProperty({ type: [QueenTraceNameDto] }) trace_names!: QueenTraceNameDto[];
}
