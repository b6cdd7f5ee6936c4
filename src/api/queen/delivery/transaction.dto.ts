import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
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
}

export class QueenOperationResultDto {
  @ApiProperty() index!: number;
  @ApiProperty(TYPE) type!: string;
  @ApiProperty(TYPE) operation!: string;
  @ApiProperty() success!: boolean;
  @ApiProperty() transactionId!: string;
  @ApiPropertyOptional(NULLABLE_TEXT) error?: null;
  @ApiPropertyOptional() dlq?: boolean;
  @ApiPropertyOptional() messageId?: string;
  @ApiPropertyOptional() partitionId?: string;
  @ApiPropertyOptional() queueName?: string;
  @ApiPropertyOptional({ type: [QueenPushedMessageDto] }) messages?: QueenPushedMessageDto[];
}

export class QueenCommittedDto {
  @ApiProperty() success!: boolean;
  @ApiProperty({ description: 'Names this reply only' }) transactionId!: string;
  @ApiProperty({ type: [QueenOperationResultDto], description: 'One for each ack and each pushed item' })
  results!: QueenOperationResultDto[];
}
