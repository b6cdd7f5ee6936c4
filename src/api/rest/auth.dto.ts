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

export class TokenDto {
  @ApiProperty({
    description: 'A JWT with the claims `uid`, `sub`, `adm`, `iat` and `exp`',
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
