import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { QueenKvOperationDto } from '../state/kv.dto';
import { QueenTimerOperationDto } from '../state/timers.dto';
import { QueenAckDto } from './ack.dto';
import { NULLABLE_TEXT } from './pop.dto';
import { QueenPushedMessageDto, QueenPushItemDto } from './push.dto';

const TYPE = { enum: ['ack', 'push'] };

export class QueenOperationDto extends PartialType(QueenAckDto) {
  @ApiProperty(TYPE) type!: string;
  @ApiPropertyOptional({ type: [QueenPushItemDto], description: "A push's; the other keys are an ack's" })
  items?: QueenPushItemDto[];
}

export class QueenTransactionDto {
  @ApiProperty({
    type: [QueenOperationDto],
    example: [{ type: 'push', items: [{ queue: 'orders', payload: { id: 1 } }] }],
  })
  operations!: QueenOperationDto[];
  @ApiPropertyOptional({ type: [String], description: 'Unless all are live, nothing is done' })
  requiredLeases?: string[];
  @ApiPropertyOptional({ type: [QueenKvOperationDto] }) kv?: QueenKvOperationDto[];
  @ApiPropertyOptional({ type: [QueenTimerOperationDto] }) timers?: QueenTimerOperationDto[];
}

export class QueenOperationResultDto {
  @ApiProperty() index!: number;
  @ApiProperty({ enum: [...TYPE.enum, 'kv', 'timer'], description: 'The last two answer as their routes do' })
  type!: string;
  @ApiPropertyOptional(TYPE) operation?: string;
  @ApiProperty() success!: boolean;
  @ApiPropertyOptional() transactionId?: string;
  @ApiPropertyOptional(NULLABLE_TEXT) error?: null;
  @ApiPropertyOptional() dlq?: boolean;
  @ApiPropertyOptional() messageId?: string;
  @ApiPropertyOptional() partitionId?: string;
  @ApiPropertyOptional() queueName?: string;
  @ApiPropertyOptional({ type: [QueenPushedMessageDto] }) messages?: QueenPushedMessageDto[];
}

export class QueenCommittedDto {
  @ApiProperty() success!: boolean;
  @ApiPropertyOptional({ description: 'Names this reply only' }) transactionId?: string;
  @ApiPropertyOptional({
    type: [QueenOperationResultDto],
    description: 'One for each ack and each pushed item, then for each of `kv` and of `timers`',
  })
  results?: QueenOperationResultDto[];
  @ApiPropertyOptional({ enum: ['kv_precondition'] }) reason?: string;
  @ApiPropertyOptional({ description: "The lost gate's place, counted as `results` are" })
  failedIndex?: number;
  @ApiPropertyOptional() kvReason?: string;
  @ApiPropertyOptional({ description: "Of the gate's key" }) version?: number;
  @ApiPropertyOptional({ type: Object, nullable: true }) value?: unknown;
}
