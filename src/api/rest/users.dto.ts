import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { IsBoolean, IsOptional, IsString } from 'class-validator';
import type { User } from '../../users/user.entity';
import { restTime } from './rest-time';

export class CreateUserDto {
  @ApiProperty({ example: 'alice' })
  @IsString()
  username!: string;

  @ApiProperty({ example: 'a-long-password', format: 'password', description: '12 to 72 bytes' })
  @IsString()
  password!: string;

  @ApiPropertyOptional({ example: false })
  @IsOptional()
  @IsBoolean()
  is_admin?: boolean;
}

/** A key that is absent or null keeps its value. */
export class UpdateUserDto extends PartialType(CreateUserDto) {}

export class UserDto {
  @ApiProperty({ format: 'uuid', example: '7d0c1b52-5d0e-4d55-9d5c-0b6f3c1a9e11' })
  id!: string;

  @ApiProperty({ example: 'alice' })
  username!: string;

  @ApiProperty({ example: false })
  is_admin!: boolean;

  @ApiProperty({ format: 'date-time', example: '2026-05-04T12:00:00Z' })
  created_at!: string;

  @ApiProperty({ format: 'date-time', example: '2026-05-04T12:00:00Z' })
  updated_at!: string;
}

export class UserListDto {
  @ApiProperty({ type: [UserDto] })
  items!: UserDto[];

  @ApiProperty({ type: [UserDto], description: 'The same list as `items`' })
  users!: UserDto[];
}

export function toUserDto(user: User): UserDto {
  return {
    id: user.id,
    username: user.username,
    is_admin: user.isAdmin,
    created_at: restTime(user.createdAt),
    updated_at: restTime(user.updatedAt),
  };
}
