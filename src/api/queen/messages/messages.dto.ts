import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ENCODING, NULLABLE_TEXT, PAYLOAD } from '../delivery/pop.dto';
import { QUEEN_STATUSES } from '../wire/message-summary';

const STATUS = { enum: QUEEN_STATUSES };
const TIME = { format: 'date-time' };

export class QueenPaginationDto {
  @ApiProperty() limit!: number;
  @ApiProperty() offset!: number;
}

export class QueenModeDto {
  @ApiProperty() hasQueueMode!: boolean;
  @ApiProperty({ description: 'Named groups' }) busGroupsCount!: number;
  @ApiProperty({ enum: ['queue', 'bus', 'hybrid', 'none'] }) type!: string;
  @ApiPropertyOptional({ description: 'Only for one message' }) consumedByGroups?: number;
}

export class QueenBusStatusDto {
  @ApiProperty() consumedBy!: number;
  @ApiProperty() totalGroups!: number;
}

export class QueenMessageBaseDto {
  @ApiProperty({ format: 'uuid' }) id!: string;
  @ApiProperty() transactionId!: string;
  @ApiProperty({ format: 'uuid' }) partitionId!: string;
  @ApiProperty({ description: 'queue/partition' }) queuePath!: string;
  @ApiProperty() queue!: string;
  @ApiProperty() partition!: string;
  @ApiProperty() namespace!: string;
  @ApiProperty() task!: string;
  @ApiProperty(STATUS) status!: string;
  @ApiProperty(NULLABLE_TEXT) traceId!: string | null;
  @ApiProperty(NULLABLE_TEXT) producerSub!: string | null;
  @ApiProperty(TIME) createdAt!: string;
  @ApiProperty(NULLABLE_TEXT) leaseExpiresAt!: string | null;
}

export class QueenListedMessageDto extends QueenMessageBaseDto {
  @ApiProperty({ enum: STATUS.enum, description: 'In queue mode' }) queueStatus!: string;
  @ApiProperty() busStatus!: QueenBusStatusDto;
  @ApiProperty() queuePriority!: number;
}

export class QueenMessageListDto {
  @ApiProperty({ type: [QueenListedMessageDto] }) messages!: QueenListedMessageDto[];
  @ApiProperty({ description: 'Over the groups of the listed messages' }) mode!: QueenModeDto;
  @ApiProperty() pagination!: QueenPaginationDto;
}

export class QueenMessageConfigDto {
  @ApiProperty() leaseTime!: number;
  @ApiProperty() retryLimit!: number;
  @ApiProperty() retryDelay!: number;
  @ApiProperty() ttl!: number;
  @ApiProperty() priority!: number;
}

export class QueenMessageGroupDto {
  @ApiProperty() name!: string;
  @ApiProperty() consumed!: boolean;
  @ApiProperty(NULLABLE_TEXT) leaseExpiresAt!: string | null;
}

export class QueenMessageDto extends QueenMessageBaseDto {
  @ApiProperty(PAYLOAD) payload?: unknown;
  @ApiPropertyOptional(ENCODING) encoding?: string;
  @ApiPropertyOptional({ description: 'The payload is null, as this broker lacks its key' })
  unreadable?: boolean;
  @ApiProperty() isEncrypted!: boolean;
  @ApiProperty(NULLABLE_TEXT) errorMessage!: string | null;
  @ApiProperty() retryCount!: number;
  @ApiProperty() queueConfig!: QueenMessageConfigDto;
  @ApiProperty() mode!: QueenModeDto;
  @ApiProperty({ type: [QueenMessageGroupDto] }) consumerGroups!: QueenMessageGroupDto[];
}

export class QueenMessageChangedDto {
  @ApiProperty() success!: boolean;
  @ApiProperty() partitionId!: string;
  @ApiProperty() transactionId!: string;
  @ApiProperty() message!: string;
}

export class QueenDeadLetterDto {
  @ApiProperty({ description: 'Of the message that failed' }) id!: string;
  @ApiProperty() messageId!: string;
  @ApiProperty() transactionId!: string;
  @ApiProperty(NULLABLE_TEXT) partitionId!: string | null;
  @ApiProperty() queue!: string;
  @ApiProperty() queueName!: string;
  @ApiProperty() partition!: string;
  @ApiProperty() partitionName!: string;
  @ApiProperty() namespace!: string;
  @ApiProperty() task!: string;
  @ApiProperty() consumerGroup!: string;
  @ApiProperty() errorMessage!: string;
  @ApiProperty() retryCount!: number;
  @ApiProperty(NULLABLE_TEXT) traceId!: string | null;
  @ApiProperty(NULLABLE_TEXT) producerSub!: string | null;
  @ApiProperty(TIME) createdAt!: string;
  @ApiProperty(TIME) originalCreatedAt!: string;
  @ApiProperty(TIME) messageCreatedAt!: string;
  @ApiProperty(TIME) failedAt!: string;
  @ApiProperty(TIME) movedToDlqAt!: string;
  @ApiProperty(PAYLOAD) data?: unknown;
  @ApiPropertyOptional(ENCODING) encoding?: string;
  @ApiPropertyOptional({ description: 'The data is null, as this broker lacks its key' })
  unreadable?: boolean;
}

export class QueenDeadLettersDto extends QueenPaginationDto {
  @ApiProperty({ type: [QueenDeadLetterDto], description: 'Fewer than `limit` if the payloads are large' })
  messages!: QueenDeadLetterDto[];
  @ApiProperty() total!: number;
  @ApiProperty() pagination!: QueenPaginationDto;
}
