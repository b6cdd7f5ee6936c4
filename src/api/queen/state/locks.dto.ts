import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

export class QueenLockOperationDto {
  @ApiProperty({ enum: ['acquire', 'renew', 'release', 'get'] }) op!: string;
  @ApiProperty({ description: 'Up to 256 bytes, without "#" or control characters' }) name!: string;
  @ApiPropertyOptional({ description: 'Needed to acquire and to renew' }) ttlSeconds?: number;
  @ApiPropertyOptional({ description: 'Names the holder, which makes a call safe to send again' })
  owner?: string;
  @ApiPropertyOptional({ default: 1, description: "A semaphore's permits, up to 1024" }) limit?: number;
  @ApiPropertyOptional({ description: 'Needed to renew and to release' }) token?: number;
  @ApiPropertyOptional({ default: 0 }) slot?: number;
}

export class QueenLocksDto {
  @ApiProperty({
    type: [QueenLockOperationDto],
    example: [{ op: 'acquire', name: 'daily-report', ttlSeconds: 30, owner: 'worker-1' }],
  })
  operations!: QueenLockOperationDto[];
}
