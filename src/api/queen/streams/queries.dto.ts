import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Echoes } from '../../http/input-shapes';
import { QueenPoppedMessageDto } from '../delivery/pop.dto';
import { QueenPushItemDto } from '../delivery/push.dto';
import { SAMPLE_ID } from '../wire/reply-like';

export class QueenRegisterQueryDto {
  @ApiProperty() name!: string;
  @ApiProperty() source_queue!: string;
  @ApiProperty({ description: 'Any text that changes when the operators do' }) config_hash!: string;
  @ApiPropertyOptional() sink_queue?: string;
  @ApiPropertyOptional({ description: 'Delete the state if it was written under another hash' })
  reset?: boolean;
}

class StateScopeDto {
  @ApiProperty({ format: 'uuid' }) query_id!: string;
  @ApiProperty({ format: 'uuid', description: 'The `partitionId` of the source messages' })
  partition_id!: string;
}

export class QueenReadStateDto extends StateScopeDto {
  @ApiPropertyOptional({ type: [String], description: 'Empty or absent means all' }) keys?: string[];
  @ApiPropertyOptional({ description: 'Taken literally' }) key_prefix?: string;
  @ApiPropertyOptional({
    description: 'Only values whose `windowEnd` is no greater. A worker gets none while its group is behind',
  })
  ripe_at_or_before?: number;
}

class QueenStateOperationDto {
  @ApiProperty({ enum: ['upsert', 'delete'] }) type!: string;
  @ApiProperty() key!: string;
  @ApiPropertyOptional({ type: Object, description: 'Any JSON, kept as written' }) value?: unknown;
}

@Echoes(QueenPoppedMessageDto)
class QueenCycleAckDto {
  @ApiProperty({ description: 'Everything before this message is acked too' }) transactionId!: string;
  @ApiProperty({ format: 'uuid' }) leaseId!: string;
  @ApiPropertyOptional({ enum: ['completed', 'success', 'failed', 'dlq'] }) status?: string;
  @ApiPropertyOptional({ description: 'Echoed' }) count?: number;
  @ApiPropertyOptional() error?: string;
}

export class QueenCycleDto extends StateScopeDto {
  @ApiPropertyOptional({ description: 'The group that the worker pops as. With an ack, the lease names it' })
  consumer_group?: string;
  @ApiPropertyOptional({ type: [QueenStateOperationDto] }) state_ops?: QueenStateOperationDto[];
  @ApiPropertyOptional({ type: [QueenPushItemDto] }) push_items?: QueenPushItemDto[];
  @ApiPropertyOptional({ type: QueenCycleAckDto, nullable: true }) ack?: QueenCycleAckDto | null;
  @ApiPropertyOptional({ default: true, description: 'False keeps the rest of the lease until it expires' })
  release_lease?: boolean;
}

export const REGISTERED = {
  success: true,
  query_id: SAMPLE_ID,
  name: 'totals',
  config_hash: '9c41',
  fresh: true,
  reset: false,
};

export const STATE = { success: true, rows: [{ key: 'eu', value: {}, updated_at: new Date(0) }] };

export const CYCLE_COMMITTED = {
  success: true,
  query_id: SAMPLE_ID,
  partition_id: SAMPLE_ID,
  queueName: 'orders',
  state_ops_applied: 1,
  push_results: [{ index: 0, status: 'queued', message_id: SAMPLE_ID }],
  ack_result: { success: true, count: 1, lease_released: true, dlq: false },
};

export const CYCLE_ROLLED_BACK = {
  success: false,
  query_id: SAMPLE_ID,
  partition_id: SAMPLE_ID,
  error: 'the lease on this partition is invalid or has expired',
};
