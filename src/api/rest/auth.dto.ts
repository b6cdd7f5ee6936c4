import { ApiProperty, ApiPropertyOptional, PickType } from '@nestjs/swagger';
import { IsNotEmpty, IsString } from 'class-validator';
import { GrantDto } from './grants.dto';
import { UserDto } from './users.dto';

export class LoginDto {
  @ApiProperty({ example: 'admin' })
  @IsNotEmpty()
  @IsString()
  username!: string;

  @ApiProperty({ example: 'secret', format: 'password' })
  @IsNotEmpty()
  @IsString()
  password!: string;
}

export class ChangePasswordDto {
  @ApiProperty({ example: 'secret', format: 'password' })
  @IsString()
  current_password!: string;

  @ApiProperty({ example: 'a-long-password', format: 'password', description: '12 to 72 bytes' })
  @IsString()
  new_password!: string;
}

export class TokenDto {
  @ApiProperty({
    description: 'A JWT with the claims `uid`, `sub`, `adm`, `sid`, `ver`, `iat` and `exp`',
    example: 'eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.eyJzdWIiOiJhZG1pbiJ9.c2lnbmF0dXJl',
  })
  token!: string;
}

export class SignedInUserDto extends PickType(UserDto, ['id', 'username', 'is_admin']) {}

export class AuthStatusDto {
  @ApiProperty({ example: true })
  auth_required!: boolean;

  @ApiPropertyOptional({ type: SignedInUserDto, description: 'Only with valid credentials' })
  user?: SignedInUserDto;

  @ApiPropertyOptional({ type: [GrantDto], description: 'The grants of `user`' })
  grants?: GrantDto[];
}
