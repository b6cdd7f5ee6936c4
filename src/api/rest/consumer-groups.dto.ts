import { ApiProperty } from '@nestjs/swagger';
import { IsNotEmpty, IsString } from 'class-validator';

export class RegisterGroupDto {
  @ApiProperty({ example: 'warehouse' })
  @IsNotEmpty()
  @IsString()
  consumer_group!: string;
}

export class RegisteredGroupDto extends RegisterGroupDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;
}

export class GroupNamesDto {
  @ApiProperty({ type: [String], description: 'Oldest first', example: ['warehouse', 'analytics'] })
  items!: string[];
}
