import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { SAMPLE_ID } from '../wire/reply-like';

export const DURATION_MS = 60_000;
export const GRACE_MS = 30_000;
export const LEASE_MS = 60_000;
export const EXTEND_MS = 30_000;
/** Queen's clients ask to wait 30 seconds, and give up after just as long. */
export const WAIT_MS_MAX = 25_000;

export class QueenDefineStreamDto {
  @ApiProperty() name!: string;
  @ApiPropertyOptional({ description: 'A label' }) namespace?: string;
  @ApiProperty({ type: [String], description: 'They need not exist yet' }) source_queue_names!: string[];
  @ApiPropertyOptional({ description: 'Separate windows for each partition name' }) partitioned?: boolean;
  @ApiPropertyOptional({ enum: ['tumbling'] }) window_type?: string;
  @ApiPropertyOptional({ default: DURATION_MS }) window_duration_ms?: number;
  @ApiPropertyOptional({ default: GRACE_MS }) window_grace_period_ms?: number;
  @ApiPropertyOptional({ default: LEASE_MS }) window_lease_timeout_ms?: number;
}

class StreamGroupDto {
  @ApiProperty() streamName!: string;
  @ApiPropertyOptional() consumerGroup?: string;
}

export class QueenPollWindowDto extends StreamGroupDto {
  @ApiPropertyOptional({ description: `Milliseconds to wait, at most ${WAIT_MS_MAX}`, example: 1000 })
  timeout?: number;
}

export class QueenSeekWindowsDto extends StreamGroupDto {
  @ApiProperty({ format: 'date-time' }) timestamp!: string;
}

export class QueenRenewWindowDto {
  @ApiProperty({ format: 'uuid' }) leaseId!: string;
  @ApiPropertyOptional({ default: EXTEND_MS }) extend_ms?: number;
}

export class QueenAckWindowDto {
  @ApiProperty({ format: 'uuid' }) windowId!: string;
  @ApiProperty({ format: 'uuid' }) leaseId!: string;
  @ApiPropertyOptional({ default: true, description: 'False asks for the window again' }) success?: boolean;
}

export const DEFINED = { success: true, stream_id: SAMPLE_ID, name: 'sales' };

export const POLLED = {
  window: {
    id: SAMPLE_ID,
    leaseId: SAMPLE_ID,
    key: 'eu',
    start: new Date(0),
    end: new Date(DURATION_MS),
    partial: false,
    messages: [{ id: SAMPLE_ID, queue: 'orders', partition: 'eu', data: {}, created_at: new Date(0) }],
  },
};
