import { ApiProperty } from '@nestjs/swagger';
import { IsNotEmpty, IsString } from 'class-validator';
import { Count } from './fields';

export class EraseDto {
  @ApiProperty({
    description: 'The key that the messages were published with',
    example: 'customer:7',
    minLength: 1,
  })
  @IsString()
  @IsNotEmpty()
  key!: string;
}

export class ErasedDto {
  @Count('Waiting for a time, or for other messages')
  scheduled!: number;

  @Count('Waiting for a consumer or a retry', 1)
  pending!: number;

  @Count('Held by a consumer, whose ack will be refused')
  processing!: number;

  @Count('Out of attempts and parked')
  failed!: number;

  @Count()
  expired!: number;

  @Count('Settled and still stored: the archive, and history', 4)
  archived!: number;

  @Count(undefined, 1)
  dead_letters!: number;

  @Count()
  results!: number;

  @Count()
  traces!: number;
}
