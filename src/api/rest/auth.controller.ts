import { Body, Get, Header, HttpCode, Post, Req, UseGuards } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request } from 'express';
import { Access } from '../../auth/access.decorator';
import { AuthService } from '../../auth/auth.service';
import { Caller, CurrentCaller } from '../../auth/caller';
import { LoginLimitGuard } from '../../auth/login-limit.guard';
import { AuthStatusDto, LoginDto, TokenDto } from './auth.dto';
import { toGrantDto } from './grants.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/auth', 'Auth')
export class AuthController {
  constructor(private readonly auth: AuthService) {}

  @Get('status')
  @Access('open')
  @Header('Cache-Control', 'no-store')
  @ApiOperation({
    summary: 'Tell whether auth is on, and who the caller is',
    security: [{ bearer: [] }, { basic: [] }, {}],
  })
  @ApiOkResponse({ type: AuthStatusDto })
  async status(@Req() request: Request): Promise<AuthStatusDto> {
    const account = await this.auth.accountOf(request);
    if (!account) return { auth_required: this.auth.enabled };
    const { id, username, isAdmin } = account.user;
    return {
      auth_required: true,
      user: { id, username, is_admin: isAdmin },
      grants: account.grants.map(toGrantDto),
    };
  }

  @Post('login')
  @Access('open')
  @UseGuards(LoginLimitGuard)
  @HttpCode(200)
  @ApiOperation({ summary: 'Trade a username and password for a token' })
  @ApiOkResponse({ type: TokenDto })
  @ApiErrors({
    400: 'The username or password is empty',
    401: 'The username or password is wrong, or auth is off',
    429: 'Too many logins from this address',
  })
  async login(@Body() body: LoginDto, @Req() request: Request): Promise<TokenDto> {
    return { token: await this.auth.login(body.username, body.password, request) };
  }

  @Post('refresh')
  @Access('token')
  @HttpCode(200)
  @ApiOperation({ summary: 'Trade a token that is still valid for a new one' })
  @ApiOkResponse({ type: TokenDto })
  refresh(@CurrentCaller() caller: Caller): TokenDto {
    return { token: this.auth.refresh(caller) };
  }
}
