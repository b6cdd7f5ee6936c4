import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenKvOperationDto {
  @ApiProperty({ enum: ['get', 'getMany', 'getPrefix', 'put', 'putIfAbsent', 'delete', 'incr', 'check'] })
  op!: string;
  @ApiProperty({ description: 'The namespace' }) ns!: string;
  @ApiPropertyOptional() key?: string;
  @ApiPropertyOptional({ type: Object, description: 'Any JSON value; stored as written' }) value?: unknown;
  @ApiPropertyOptional({ description: 'A put or an incr needs this or `forever`' }) ttlSeconds?: number;
  @ApiPropertyOptional() forever?: boolean;
  @ApiPropertyOptional({ description: 'The version that the key must have; 0 if it must not exist' })
  expect?: number;
  @ApiPropertyOptional({ description: 'If this operation is refused, nothing is done' }) required?: boolean;
  @ApiPropertyOptional({ default: 1 }) delta?: number;
  @ApiPropertyOptional({ description: 'An incr that would end below this is refused' }) min?: number;
  @ApiPropertyOptional({ description: 'Or above this' }) max?: number;
  @ApiPropertyOptional({ type: [String], description: 'For getMany' }) keys?: string[];
  @ApiPropertyOptional({ description: 'For getPrefix' }) prefix?: string;
  @ApiPropertyOptional({ description: "The last page's `nextAfter`" }) after?: string;
  @ApiPropertyOptional({ default: 100, description: 'More than 1000 means 1000' }) limit?: number;
  @ApiPropertyOptional() keysOnly?: boolean;
}

export class QueenKvDto {
  @ApiProperty({
    type: [QueenKvOperationDto],
    example: [{ op: 'put', ns: 'orders', key: 'order-7', value: { state: 'held' }, ttlSeconds: 60 }],
  })
  operations!: QueenKvOperationDto[];
}
