import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenTimerOperationDto {
  @ApiProperty({ enum: ['schedule', 'reschedule', 'cancel'], description: 'The first two are the same' })
  op!: string;
  @ApiProperty() queue!: string;
  @ApiProperty({ description: 'Names the timer in its queue' }) timerKey!: string;
  @ApiPropertyOptional({ format: 'byte', description: 'In base64' }) payload?: string;
  @ApiPropertyOptional({ description: 'With 0 or less it is due at once' }) delayMs?: number;
  @ApiPropertyOptional({ default: 'Default' }) partition?: string;
  @ApiPropertyOptional({ description: "The message's transactionId" }) txn?: string;
  @ApiPropertyOptional({ description: 'Not supported' }) payloadZstd?: boolean;
}

export class QueenTimersDto {
  @ApiProperty({
    type: [QueenTimerOperationDto],
    example: [
      { op: 'schedule', queue: 'orders', timerKey: 'order-7', payload: 'eyJpZCI6MX0=', delayMs: 60_000 },
    ],
  })
  operations!: QueenTimerOperationDto[];
}
